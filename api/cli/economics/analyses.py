"""The commands that make a job in economics."""

from typer import Typer

from .. import lazy
from ..frame.options import ECONOMICS, JobOptions, with_options


def register(app: Typer) -> None:
    for command in (psa, evppi, evsi, read_psa, patient_psa):
        app.command(rich_help_panel=ECONOMICS)(command)


@with_options
def psa(*, options: JobOptions, **given: list[str]) -> None:
    """Find the best strategy in a PSA, its EVPI, and whether it has converged.

    \b
    trialfront psa --costs costs.csv --effects effects.csv --wtp 20000
    trialfront psa --model model.toml --evpi-within 0.05
    """
    lazy.run_economics("psa", given, options)


@with_options
def evppi(*, options: JobOptions, **given: list[str]) -> None:
    """Estimate what it is worth to learn parameters, alone or in groups.

    \b
    trialfront evppi --parameters p.csv --costs c.csv --effects e.csv --wtp 20000 --group a,b
    trialfront evppi --model builtin:depression --rmse 0.5
    """
    lazy.run_economics("evppi", given, options)


@with_options
def read_psa(*, options: JobOptions, **given: list[str]) -> None:
    """Show how the files of a PSA are read, before analysing them.

    \b
    trialfront read-psa --data model.xlsx
    """
    lazy.run_economics("read-psa", given, options)


@with_options
def evsi(*, options: JobOptions, **given: list[str]) -> None:
    """Estimate what a trial is worth, and its best size.

    \b
    trialfront evsi --parameters p.csv --costs c.csv --effects e.csv --wtp 20000 \\
        --collect normal --of effect --sd 2 --sizes 50,200
    trialfront evsi --model model.toml --collect binary --of p0,p1 --sizes 50:1000:50 \\
        --incidence 5000 --horizon 10 --delay 2 --cost '2e5 + 2 * 900 * n'
    """
    if (wtp := given.get("wtp", []))[1:]:
        lazy.remark(f"evsi takes one threshold, so only the first --wtp, {wtp[0]}, was used.")
    lazy.run_economics("evsi", given, options)


@with_options
def patient_psa(*, options: JobOptions, **given: list[str]) -> None:
    """Run a PSA on a patient-level model, or analyse one that was run elsewhere.

    \b
    trialfront patient-psa --model builtin:fractures
    trialfront patient-psa --data runs.csv --patients 500 --wtp 20000
    """
    lazy.run_economics("patient-psa", given, options)
