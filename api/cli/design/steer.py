"""Commands that carry on from a search: choose, verify, extend, amend and diagnostics."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from ....core.errors import InputError, suggest
from .. import lazy
from ..frame.design_options import Changes, ChoiceOptions, DesignOptions, Precision
from ..frame.options import (
    STEER,
    JobId,
    JobOptions,
    ShowOptions,
    with_options,
)


def register(app: Typer) -> None:
    for command in (choose, verify, extend, amend, diagnostics):
        app.command(rich_help_panel=STEER)(command)


@with_options
def choose(
    job: JobId,
    *,
    choice: ChoiceOptions,
    confirm: Annotated[
        bool,
        Option("--confirm", help="Search on for this choice, and confirm it on fresh trials."),
    ] = False,
    options: JobOptions,
) -> None:
    """Pick the cheapest design, by a cost or under caps.

    Without --cost, it is the best by the first objective.

    \b
    trialfront choose JOB --cost '500*k + 20*n' --cap clusters=80 --confirm
    """
    if options.no_wait:
        raise InputError("choose always waits. To queue a verification, use 'trialfront verify'.")
    with lazy.open_jobs(options) as jobs:
        search = lazy.find_job(jobs, job, "optimise")
        running = options if confirm else None
        search, result, best = lazy.confirmed_choice(jobs, search, choice, running, confirm)
    number, blocks = (
        result.pareto.index(best.chosen) + 1,
        lazy.choice_blocks(result, best, choice.cost),
    )
    document = {"id": search.id, "number": number, **best.model_dump(mode="json")}
    if options.output:
        lazy.remark(lazy.save(search, blocks, document, options))
    if options.as_json:
        return lazy.print_json(document)
    lazy.show(blocks, options.everything)
    if not confirm and result.study.search.precision and not result.study.choice and choice.cost:
        lazy.remark("A design that is not on this front may cost less. To seek it, add --confirm.")
    step, verb = ("report", "write it up") if best.chosen.verification else ("verify", "verify it")
    lazy.remark(f"To {verb}: {lazy.command_line(options, step, search.id, '--design', number)}")


@with_options
def verify(
    job: JobId,
    *,
    which: DesignOptions,
    choice: ChoiceOptions,
    simulations: Annotated[
        int | None,
        Option(min=2, metavar="N", help="Fresh trials in all, under each hypothesis."),
    ] = None,
    options: JobOptions,
) -> None:
    """Simulate a design afresh, and give it a verdict.

    Name it with --design or --at, or choose it with --cost and --cap.
    """
    with lazy.open_jobs(options) as jobs:
        search, design = lazy.picked_design(jobs, job, which, choice, "optimise")
        design = design or lazy.from_job(jobs, search.id).design(jobs, None, None)
        made = jobs.verify(search.id, design, simulations, **options.labels)
        lazy.finish_job(jobs, made, options)


@with_options
def extend(
    job: JobId,
    *,
    precision: Precision = None,
    more_simulations: Annotated[
        int | None, Option(min=1, metavar="N", help="Trials to add; with --precision, at most.")
    ] = None,
    options: JobOptions,
) -> None:
    """Carry on with a search, to a precision or for more trials."""
    if precision is None and more_simulations is None:
        raise InputError("Say how far to go: --precision 0.02, or --more-simulations N.")
    with lazy.open_jobs(options) as jobs:
        search = lazy.find_job(jobs, job, "optimise")
        made = jobs.extend(search, more_simulations, precision=precision, **options.labels)
        lazy.finish_job(jobs, made, options)


@with_options
def amend(
    job: JobId,
    *,
    changes: Changes = None,
    remove: Annotated[
        list[str] | None, Option(metavar="KEY", help="Take a key or a table out of the study.")
    ] = None,
    study: Annotated[
        Path | None, Option(metavar="FILE", help="Take the changes from an edited study file.")
    ] = None,
    more_simulations: Annotated[
        int | None,
        Option(min=0, metavar="N", help="Trials to add (default: half a finished job's budget)."),
    ] = None,
    options: JobOptions,
) -> None:
    """Change a target, an objective or a range, and carry on.

    Stored trials are used again unless something that shaped them has changed.

    \b
    trialfront amend JOB --set constraints.power.at_least=0.8
    trialfront amend JOB --study study.toml
    """
    if bool(changes or remove) == bool(study):
        raise InputError("Say what to change: either with --set and --remove, or with --study.")
    with lazy.open_jobs(options) as jobs:
        old = lazy.from_job(jobs, job, "optimise")
        assert old.job
        before = old.study.model_dump(mode="json", exclude_none=True)
        for key in remove or ():
            table: Any = before
            for name in lazy.key_path(key):
                if name not in (known := table if isinstance(table, dict) else {}):
                    raise InputError(f"The study has no {key} to remove. {suggest(name, known)}")
                table = table[name]
        wanted, simulator = lazy.read_changes(changes, remove), None
        if study:
            new = lazy.from_file(study).study
            wanted = _replacing(before, new.model_dump(mode="json", exclude_none=True))
            simulator = lazy.simulator_of(new)
            if new.value and new.folder:
                named = new.value.located(new.folder)
                wanted["value"] |= {
                    k: v for k, v in named.items() if k in (*new.value.files, "model")
                }
            # The job's budget and requests have grown since the file was run, and must not shrink.
            was, now = old.study.search, new.search
            is_alike = (was.precision is None) == (now.precision is None)
            if is_alike and now.simulations <= was.simulations and not lazy.is_uncapped(old.study):
                del wanted["search"]["simulations"]
            if not new.verification.requests and set(new.design) == set(old.study.design):
                del wanted["verification"]["requests"]
        made = jobs.amend(old.job.id, wanted, more_simulations, simulator, **options.labels)
        lazy.finish_job(jobs, made, options)


def _replacing(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The changes that turn `old` into `new`."""
    changes: dict[str, Any] = {key: None for key in old if key not in new}
    for key, value in new.items():
        both_tables = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        changes[key] = _replacing(old[key], value) if both_tables else value
    return changes


@with_options
def diagnostics(job: JobId, *, options: ShowOptions) -> None:
    """Plot how a search went, and how well its surrogate predicted."""
    with lazy.open_jobs(options) as jobs:
        search = lazy.find_job(jobs, job, "optimise")
        result = jobs.result(search)
    blocks = [*lazy.surface_plots(result), *lazy.diagnostic_blocks(result)]
    wanted = blocks and (options.output or not options.as_json)
    saved = lazy.save(search, blocks, None, replace(options, everything=True)) if wanted else None
    if options.as_json:
        data = result.diagnostics.model_dump(mode="json")
        lazy.print_json({"id": search.id, **data, "warnings": result.warnings})
    else:
        nothing = [
            lazy.Notice("This search fitted no surrogate, so there is nothing to plot.", "note")
        ]
        lazy.show([*(blocks or nothing), *map(lazy.Notice, result.warnings)], everything=True)
    if saved:
        lazy.remark(saved)
