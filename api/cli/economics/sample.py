"""The commands psa and evppi."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option, Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .models import EvppiRunOptions, MaxRuns, ModelOptions, run_on_model
from .options import PopulationOptions, SampleOptions, UnitOptions, Wtp, read_thresholds


def register(app: Typer) -> None:
    for command in (psa, evppi):
        app.command(rich_help_panel=ECONOMICS)(command)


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
    from ..frame.running import run_job

    request = people.request() | rules.request() | read_thresholds(wtp) | {"reference": reference}
    for_model = {"max_runs": max_runs}
    if source.is_used(sample, for_model):
        return run_on_model("model-psa", source, units, request | for_model, options)
    run_job("psa", sample.request(units) | request, options)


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
    from ..frame.running import run_job

    asked = {"groups": group or None, "singles": singles, "method": method and method.lower()}
    request = people.request() | read_thresholds(wtp) | asked
    if source.is_used(sample, vars(effort), asked["method"]):
        return run_on_model("model-evppi", source, units, request | vars(effort), options)
    run_job("evppi", sample.request(units) | request, options)
