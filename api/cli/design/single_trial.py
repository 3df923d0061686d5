"""The command that runs one trial again, in this process."""

import traceback
from contextlib import nullcontext
from typing import Annotated, Any

from typer import Option, Typer

from ....core.errors import InputError, TrialfrontError
from .. import lazy
from ..frame.design_options import Changes, DesignOptions, Seed, StudyOrJob
from ..frame.options import DESIGN, AsJson, ServerOptions, with_options


def register(app: Typer) -> None:
    app.command(rich_help_panel=DESIGN)(replay)


@with_options
def replay(
    source: StudyOrJob,
    *,
    which: DesignOptions,
    hypothesis: Annotated[
        str | None, Option(metavar="NAME", help="By default, the study's first.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A varied parameter's value. By default, its first."),
    ] = None,
    replicate: Annotated[int, Option(min=0, max=2**62, metavar="N", help="Its number.")] = 0,
    block_size: Annotated[
        int, Option(min=1, max=10**7, metavar="N", help="If it is vectorised.")
    ] = 1,
    seed: Seed = None,
    changes: Changes = None,
    debug: Annotated[bool, Option("--debug", help="Open pdb where the trial fails.")] = False,
    as_json: AsJson = False,
    options: ServerOptions,
) -> None:
    """Run one simulated trial in this process, for debugging.

    Given a job, it runs the code stored with that job. Given a study file, it runs the simulator as
    it is now, on the same random numbers. breakpoint() and any debugger work.
    """
    with lazy.open_jobs(options) as jobs:
        subject = lazy.from_either(jobs, source).changed(changes, seed=seed)
        study, design = subject.study, subject.design(jobs, which.at, which.number)
        simulator = lazy.code_of(jobs, subject.job, study)
    name = next(iter(study.hypotheses)) if hypothesis is None else hypothesis
    lazy.check_hypotheses(study, [name], "--hypothesis")
    values = _scenario(study, name, scenario)
    with lazy.stdout_diverted(), lazy.Runner(workers=0) as runner:
        experiment = lazy.Experiment(study, simulator, runner, None, None)
        experiment.check_arguments([name])
        batch = experiment.batch(design, name, replicate, block_size, scenario=values)
    outputs = _outputs(experiment.simulator, batch, study.failures, debug, as_json)
    if as_json:
        trial = {"design": design, "hypothesis": name, "seed": batch.seed, "replicate": replicate}
        trial |= {"scenario": values} if values else {}
        return lazy.print_json({**trial, "outputs": outputs})
    rows = list(zip(map(str, range(replicate, batch.end)), *outputs.values(), strict=True))
    title = f"At {batch.describe()}"
    lazy.show([lazy.Table("trials", title, ["replicate", *outputs], rows)])


def _scenario(study: "lazy.Study", hypothesis: str, texts: list[str] | None) -> dict[str, Any]:
    """The first of the hypothesis's scenarios that has the values given."""
    given = lazy.read_assignments(texts, "--scenario", "p0=0.2")
    for scenario in study.scenarios(hypothesis):
        if all(scenario.get(name) == value for name, value in given.items()):
            return scenario
    raise InputError(f"No scenario of '{hypothesis}' has {', '.join(texts or ())}.", "--scenario")


def _outputs(
    simulator: "lazy.Simulator",
    batch: "lazy.Batch",
    policy: "lazy.FailurePolicy",
    debug: bool,
    as_json: bool,
) -> dict[str, list[Any]]:
    """Each trial's outputs, with None where one is undefined."""
    try:
        with lazy.stdout_diverted() if as_json else nullcontext():
            outputs = lazy.replay(simulator, batch, policy)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if debug:
            import pdb

            traceback.print_exception(error)
            pdb.post_mortem(error.__traceback__)
        if isinstance(error, TrialfrontError) or simulator.language == "r":
            message, trace = str(error), "\n".join(getattr(error, "__notes__", ()))
        else:
            message = f"The simulator raised {type(error).__name__}: {error}"
            trace = _own_traceback(error)
        raise lazy.JobEnded(message, lazy.FAILED, "" if debug else trace, traceback=trace) from None
    return {
        name: [None if value != value else value for value in column.tolist()]
        for name, column in outputs.items()
    }


def _own_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is the simulator's."""
    frame = error.__traceback__
    while frame and frame.tb_next:
        module = frame.tb_frame.f_globals.get("__name__", "")
        if not module.startswith("trialfront.") or ".builtin." in module:
            break
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()
