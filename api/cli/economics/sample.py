"""The commands psa, evppi and read-psa."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option, Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .options import (
    EvppiRunOptions,
    MaxRuns,
    ModelOptions,
    PopulationOptions,
    SampleOptions,
    UnitOptions,
    Wtp,
)


def register(app: Typer) -> None:
    for command in (psa, evppi):
        app.command(rich_help_panel=ECONOMICS)(command)
    app.command("read-psa", rich_help_panel=ECONOMICS)(read_psa)


def _rule(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Convergence")


@dataclass(frozen=True)
class RuleOptions:
    """How precise the PSA has to be."""

    level: Annotated[float | None, _rule("P", "Of Monte Carlo intervals (default: 0.95).")] = None
    icer_within: Annotated[float | None, _rule("AMOUNT", "Require the ICER to this, ±.")] = None
    probability_within: Annotated[float | None, _rule("P", "The same for probabilities.")] = None
    net_benefit_within: Annotated[float | None, _rule("AMOUNT", "The same for net benefit.")] = None
    evpi_within: Annotated[float | None, _rule("SHARE", "The same, as a share of the EVPI.")] = None

    def request(self) -> dict[str, Any]:
        given = {
            name.removesuffix("_within"): value
            for name, value in vars(self).items()
            if value is not None
        }
        return {"rules": given}


@with_options
def psa(
    *,
    wtp: Wtp = None,
    reference: Annotated[
        str | None,
        Option(metavar="NAME", help="The strategy to compare with (default: the first)."),
    ] = None,
    sample: SampleOptions,
    source: ModelOptions,
    max_runs: MaxRuns = None,
    units: UnitOptions,
    people: PopulationOptions,
    rules: RuleOptions,
    options: JobOptions,
) -> None:
    """Find the best strategy in a PSA, its EVPI, and whether it has converged.

    \b
    trialfront psa --costs costs.csv --effects effects.csv --wtp 20000
    trialfront psa --model model.toml --evpi-within 0.05
    """
    from . import _requests as requests

    request = requests.population(people) | rules.request() | requests.read_thresholds(wtp)
    request["reference"], for_model = reference, {"max_runs": max_runs}
    if requests.uses_model(source, sample, for_model):
        return requests.run_on_model("model-psa", source, units, request | for_model, options)
    requests.run_job("psa", requests.from_files(sample, units) | request, options)


@with_options
def evppi(
    *,
    wtp: Wtp = None,
    group: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]A,B",
            help="Parameters to learn together; repeatable (default: each alone).",
        ),
    ] = None,
    singles: Annotated[
        bool, Option("--singles", help="After the groups, every parameter alone too.")
    ] = False,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="gam or gp (default: by the size of the group). With --model, also nested, qmc, "
            "mlmc, mlqmc (the default there) or regression.",
        ),
    ] = None,
    sample: SampleOptions,
    source: ModelOptions,
    effort: EvppiRunOptions,
    units: UnitOptions,
    people: PopulationOptions,
    options: JobOptions,
) -> None:
    """Estimate what it is worth to learn parameters, alone or in groups.

    \b
    trialfront evppi --parameters p.csv --costs c.csv --effects e.csv --wtp 20000 --group a,b
    trialfront evppi --model builtin:depression --rmse 0.5
    """
    from . import _requests as requests

    asked = {"groups": group or None, "singles": singles, "method": method and method.lower()}
    request = requests.population(people) | requests.read_thresholds(wtp) | asked
    if requests.uses_model(source, sample, vars(effort), asked["method"]):
        return requests.run_on_model("model-evppi", source, units, request | vars(effort), options)
    requests.run_job("evppi", requests.from_files(sample, units) | request, options)


@with_options
def read_psa(*, sample: SampleOptions, units: UnitOptions, options: JobOptions) -> None:
    """Show how the files of a PSA are read, before analysing them.

    \b
    trialfront read-psa --data model.xlsx
    """
    from . import _requests as requests

    requests.run_job("read-psa", requests.from_files(sample, units), options)
