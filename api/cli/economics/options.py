"""The options of the economics commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

UNITS = "Units"
FILES, LAYOUT, PEOPLE = "PSA files", "If the files are not understood", "Population"


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text, rich_help_panel=FILES)


def _names(text: str) -> Any:
    return Option(metavar="A,B", help=text, rich_help_panel=LAYOUT)


def _unit(metavar: str | None, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=UNITS)


Wtp = Annotated[
    list[str] | None,
    Option(
        metavar="W",
        help="Willingness to pay for a unit of effect. Repeat it, or give LOW:HIGH:STEP, for "
        "curves over those thresholds; the first single value is the one reported.",
    ),
]


@dataclass(frozen=True)
class SampleOptions:
    """The files of a PSA sample, and how to read them."""

    parameters: Annotated[Path | None, _file("The parameters drawn in each run.")] = None
    costs: Annotated[Path | None, _file("Costs: a row a run, a column a strategy.")] = None
    effects: Annotated[Path | None, _file("Effects, such as QALYs, laid out as the costs.")] = None
    net_benefits: Annotated[Path | None, _file("In place of costs and effects.")] = None
    data: Annotated[Path | None, _file("One table, workbook or R file with it all.")] = None
    cost_columns: Annotated[list[str] | None, _names("Names, letters, or ranges: B:D.")] = None
    effect_columns: Annotated[list[str] | None, _names("In the order of the costs.")] = None
    net_benefit_columns: Annotated[list[str] | None, _names("One for each strategy.")] = None
    parameter_columns: Annotated[list[str] | None, _names("Read only these.")] = None
    skip_columns: Annotated[list[str] | None, _names("Leave these out.")] = None
    skip_rows: Annotated[
        list[str] | None,
        Option(metavar="7,20:30", help="Leave these out of every file.", rich_help_panel=LAYOUT),
    ] = None
    strategies: Annotated[list[str] | None, _names("Names for the strategies.")] = None
    sheet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Or costs=NAME, effects=NAME...", rich_help_panel=LAYOUT),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Option(help="The decimal mark.", rich_help_panel=LAYOUT)
    ] = None
    subgroup: Annotated[
        str | None, Option(metavar="GRP", help="For a hesim table.", rich_help_panel=LAYOUT)
    ] = None
    select: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Its rows to use: dr=0.03.", rich_help_panel=LAYOUT),
    ] = None
    cohort_size: Annotated[str | None, _unit("N", "Divide totals for a cohort by this.")] = None
    net_benefit_unit: Annotated[
        Literal["money", "health"] | None, _unit(None, "What the net benefits are in.")
    ] = None
    net_benefit_wtp: Annotated[str | None, _unit("W", "The threshold that they are at.")] = None


@dataclass(frozen=True)
class UnitOptions:
    """The labels of results, from files or from a model."""

    currency: Annotated[str | None, _unit("SIGN", "Such as £ or EUR, for the labels.")] = None
    effect_name: Annotated[str | None, _unit("NAME", "Such as QALYs, for the labels.")] = None

    def request(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class PopulationOptions:
    """The people whom the decision affects."""

    incidence: Annotated[
        str | None, Option(metavar="N", help="People affected each year.", rich_help_panel=PEOPLE)
    ] = None
    horizon: Annotated[
        float | None,
        Option(metavar="YEARS", help="How long the decision stands.", rich_help_panel=PEOPLE),
    ] = None
    discount_rate: Annotated[
        float | None,
        Option(metavar="RATE", help="Each year (default: 0.035).", rich_help_panel=PEOPLE),
    ] = None


def model_option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="From a model")


MaxRuns = Annotated[int | None, model_option("N", "Stop here, converged or not (default: 200000).")]


@dataclass(frozen=True)
class ModelOptions:
    """A model to run, in place of the files of a sample."""

    model: Annotated[str | None, model_option("FILE", "A model file, or builtin:NAME.")] = None
    runs: Annotated[int | None, model_option("N", "Draw a PSA sample of exactly this size.")] = None
    seed: Annotated[int | None, model_option("N", "The seed (default: 1).")] = None


@dataclass(frozen=True)
class EvppiRunOptions:
    """How hard a model is run for its EVPPI."""

    rmse: Annotated[
        float | None, model_option("AMOUNT", "The error to reach (default: 1% of the EVPI).")
    ] = None
    max_evaluations: Annotated[int | None, model_option("N", "The limit, for all groups.")] = None
    form: Annotated[
        str | None, model_option("NAME", "For mlmc and mlqmc: diff or direct (default: cheaper).")
    ] = None
    outer: Annotated[int | None, model_option("N", "For nested: draws of the group.")] = None
    inner: Annotated[int | None, model_option("N", "For nested: draws of the rest at each.")] = None


def _built_in(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="A built-in data collection")


def _simulated(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="Or any simulator")


@dataclass(frozen=True)
class TrialOptions:
    """What the trial observes."""

    collect: Annotated[str | None, _built_in("DATA", "normal, binary, count or time-to-event.")] = (
        None
    )
    of: Annotated[
        list[str] | None,
        _built_in("A[,B]", "Each arm's mean, probability, rate or hazard: a name or formula."),
    ] = None
    arms: Annotated[int | None, _built_in("N", "2, if one --of is a difference in means.")] = None
    sd: Annotated[str | None, _built_in("S", "Of one normal observation: number or name.")] = None
    follow_up: Annotated[float | None, _built_in("TIME", "Exposure, or time of censoring.")] = None
    simulator: Annotated[str | None, _simulated("CODE", "trial.py:simulate or builtin:NAME.")] = (
        None
    )
    mapping: Annotated[
        list[str] | None,
        _simulated("NAME=PSA", "A parameter that the PSA gives.", "--map", "--mapping"),
    ] = None
    fixed: Annotated[list[str] | None, _simulated("NAME=VALUE", "Any other parameter.")] = None
    size: Annotated[str | None, _simulated("NAME", "What --sizes sets (default: n).")] = None
    summary: Annotated[
        list[str] | None, _simulated("OUTPUT", "What the trial reports (default: estimate).")
    ] = None
    may_be_undefined: Annotated[
        list[str] | None, _simulated("OUTPUT", "An output that may be NaN.")
    ] = None
