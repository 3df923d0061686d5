"""Commands that run a study: check, optimise, power and sensitivity."""

from typer import Typer

from .. import lazy
from ..frame.design_options import StudyFile, StudyOrJob
from ..frame.options import DESIGN, JobOptions, with_options


def register(app: Typer) -> None:
    for command in (check, optimise, power, sensitivity):
        app.command(rich_help_panel=DESIGN)(command)


@with_options
def check(study: StudyFile, *, options: JobOptions, **given: list[str]) -> None:
    """Try a study's simulator, and estimate the run time."""
    lazy.run_on("check", study, given, options)


@with_options
def optimise(study: StudyFile, *, options: JobOptions, **given: list[str]) -> None:
    """Find a study's best designs, and confirm them on fresh trials."""
    lazy.run_on("optimise", study, given, options)


@with_options
def power(source: StudyOrJob, *, options: JobOptions, **given: list[str]) -> None:
    """Simulate one design under each hypothesis, in each of its scenarios.

    \b
    trialfront power study.toml --at n=300 --at k=40
    """
    lazy.run_on("power", source, given, options)


@with_options
def sensitivity(source: StudyOrJob, *, options: JobOptions, **given: list[str]) -> None:
    """Simulate one design over a range of assumptions or sizes.

    Given a search's id, the result also goes into that search's report.

    \b
    trialfront sensitivity JOB --design 12 --vary icc=0.01,0.05,0.1
    trialfront sensitivity study.toml --at k=40 --vary n=100:500:50
    """
    lazy.run_on("sensitivity", source, given, options)
