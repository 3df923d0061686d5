"""Commands that run a study: check, optimise, power and sensitivity."""

from typing import Annotated

from typer import Option, Typer

from ....core.errors import InputError
from ....core.typed import read_values
from .. import lazy
from ..frame.design_options import (
    Changes,
    DesignOptions,
    Hypotheses,
    Precision,
    Seed,
    StudyFile,
    StudyOrJob,
)
from ..frame.options import DESIGN, JobOptions, with_options

Trials = Annotated[int, Option(min=2, metavar="N", help="Trials in each scenario.")]


def register(app: Typer) -> None:
    for command in (check, optimise, power, sensitivity):
        app.command(rich_help_panel=DESIGN)(command)
    app.command("optimize", hidden=True)(optimise)


@with_options
def check(
    study: StudyFile, *, precision: Precision = None, changes: Changes = None, options: JobOptions
) -> None:
    """Try a study's simulator, and estimate the run time."""
    subject = lazy.from_file(study).changed(changes, precision=precision)
    with lazy.open_jobs(options) as jobs:
        lazy.run_on("check", subject, jobs, options)


@with_options
def optimise(
    study: StudyFile,
    *,
    precision: Precision = None,
    simulations: Annotated[
        int | None,
        Option(
            "--total-simulations",
            "--simulations",
            min=1,
            metavar="N",
            help="The search's budget. With a precision, a cap on all trials.",
        ),
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
    options: JobOptions,
) -> None:
    """Find a study's best designs, and confirm them on fresh trials."""
    search = {"precision": precision, "simulations": simulations}
    subject = lazy.from_file(study).changed(changes, seed=seed, **search)
    with lazy.open_jobs(options) as jobs:
        lazy.run_on("optimise", subject, jobs, options)


@with_options
def power(
    source: StudyOrJob,
    *,
    which: DesignOptions,
    simulations: Trials = 10_000,
    scenarios_from: Annotated[
        str | None,
        Option(
            metavar="STUDY_OR_JOB", help="Use its hypotheses and scenarios, to compare designs."
        ),
    ] = None,
    hypotheses: Hypotheses = None,
    seed: Seed = None,
    changes: Changes = None,
    options: JobOptions,
) -> None:
    """Simulate one design under each hypothesis, in each of its scenarios.

    \b
    trialfront power study.toml --at n=300 --at k=40
    """
    with lazy.open_jobs(options) as jobs:
        subject = lazy.from_either(jobs, source, last="optimise")
        if scenarios_from:
            subject = subject.in_scenarios_of(lazy.from_either(jobs, scenarios_from).study)
        subject = subject.changed(changes, seed=seed)
        request = {"simulations": simulations, "hypotheses": hypotheses or None}
        design = subject.design(jobs, which.at, which.number)
        lazy.run_on("power", subject, jobs, options, design=design, **request)


@with_options
def sensitivity(
    source: StudyOrJob,
    *,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="An assumption or a design parameter, with a list or LOW:HIGH[:STEP]. One or two.",
        ),
    ],
    which: DesignOptions,
    simulations: Trials = 2000,
    hypotheses: Hypotheses = None,
    seed: Seed = None,
    changes: Changes = None,
    options: JobOptions,
) -> None:
    """Simulate one design over a range of assumptions or sizes.

    Given a search's id, the result also goes into that search's report.

    \b
    trialfront sensitivity JOB --design 12 --vary icc=0.01,0.05,0.1
    trialfront sensitivity study.toml --at k=40 --vary n=100:500:50
    """
    texts = lazy.assignments(vary, "--vary", "icc=0.01,0.05,0.1")
    if len(texts) > 2:
        raise InputError(f"--vary takes one or two names at a time (got {len(texts)}).")
    with lazy.open_jobs(options) as jobs:
        subject = lazy.from_either(jobs, source, last="optimise").changed(changes, seed=seed)
        space = subject.study.design
        grid = {}
        for name, text in texts.items():
            kind = "whole" if isinstance(space.get(name), lazy.Integer) else "any"
            grid[name] = lazy.read_option(f"--vary {name}", read_values, text, kind)
        spare = {name: values[0] for name, values in grid.items() if name in space}
        request = {"vary": grid, "simulations": simulations, "hypotheses": hypotheses or None}
        design = subject.design(jobs, which.at, which.number, spare)
        lazy.run_on("sensitivity", subject, jobs, options, design=design, **request)
