"""The command that needs no study file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from .. import lazy
from ..frame.design_options import Precision
from ..frame.options import DESIGN, JobOptions, with_options


def register(app: Typer) -> None:
    app.command(rich_help_panel=DESIGN)(solve)


def _option(metavar: str, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text)


@with_options
def solve(
    simulator: Annotated[
        str, Argument(metavar="TRIAL", help="A built-in trial, or a Python or R file.")
    ],
    assumptions: Annotated[
        list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Its parameters.")
    ] = None,
    *,
    power: Annotated[float, _option("SHARE", "The least chance of success, as in 0.9 or 90%.")],
    solve_for: Annotated[
        str | None, _option("NAME", "The parameter to find. By default, the size.", "--for")
    ] = None,
    null: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "A value under the null, if that is not at no effect; or 'none'."),
    ] = None,
    level: Annotated[float | None, _option("SHARE", "The significance level.")] = None,
    success: Annotated[
        str | None, _option("OUTPUT", "What is true in a trial that succeeds.")
    ] = None,
    goal: Annotated[
        str | None, _option("least|greatest", "Which value is wanted. By default, trials tell.")
    ] = None,
    low: Annotated[float | None, _option("X", "The least value to consider.")] = None,
    high: Annotated[float | None, _option("X", "The greatest.")] = None,
    step: Annotated[float | None, _option("X", "Go in these steps. 1 is whole numbers.")] = None,
    precision: Precision = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The random seed.")] = 1,
    save: Annotated[Path | None, _option("FILE", "Write the study to this new TOML file.")] = None,
    options: JobOptions,
) -> None:
    """Find the least size, or the detectable effect, with no study file.

    \b
    trialfront solve two-arm-binary p0=0.3 p1=0.45 --power 0.9
    trialfront solve two-arm-continuous n=120 sd=14 --power 0.9 --for effect
    trialfront solve trial.R effect=0.5 --power 0.8 --for k
    """
    asked: dict[str, Any] = {"simulator": simulator, "power": power, "solve_for": solve_for}
    asked |= {"level": level, "success": success, "goal": goal, "precision": precision}
    asked |= {"low": low, "high": high, "step": step, "seed": seed}
    question = lazy.read_question(assumptions, null, asked)
    with lazy.open_jobs(options) as jobs:
        if options.server and lazy.is_name(simulator) and not question.builtin:
            study, is_quick = lazy.study_for(lazy.unseen(question)), False
        else:
            with lazy.stdout_diverted():
                study, is_quick = lazy.prepare(question)
        if save and not options.rehearse:
            lazy.save_study(study, save)
            lazy.remark(f"Wrote {save}.")
        if is_quick and _may_choose_workers(options):
            options = replace(options, workers=0)
        request, code = {"study": study}, lazy.simulator_of(study)
        if options.rehearse or options.no_wait:
            return lazy.start_job(jobs, "optimise", request, options, code, None)
        job = jobs.create("optimise", request, code, **options.labels)
        # One design has no front to plot, so nothing is left in the folder unless it is asked for.
        lazy.present(jobs, lazy.run_to_end(jobs, job, options), options, save_by_default=False)


def _may_choose_workers(options: JobOptions) -> bool:
    if options.server or options.ray_address or options.workers is not None:
        return False
    settings = lazy.load_settings()
    return settings.workers is None and settings.ray_address is None
