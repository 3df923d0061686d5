"""Options that the commands on a PSA sample share."""

import re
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

    def request(self, units: "UnitOptions") -> dict[str, Any]:
        """The fields of a request that say where its sample is."""
        from ....economics.files.layout import ROLES
        from ...values import assignments

        files: dict[str, Path] = {role: path for role in ROLES if (path := getattr(self, role))}
        sheets: dict[str, str] = {}
        for text in self.sheet or ():
            role, _, title = text.partition("=")
            role = role.replace("-", "_")
            sheets |= {role: title} if role in ROLES else dict.fromkeys(files, text) | sheets
        layout = {
            "cost_columns": _split(self.cost_columns),
            "effect_columns": _split(self.effect_columns),
            "net_benefit_columns": _split(self.net_benefit_columns),
            "parameter_columns": _split(self.parameter_columns),
            "skip_columns": _split(self.skip_columns),
            "skip_rows": _split(self.skip_rows),
            "strategies": _split(self.strategies),
            "sheets": sheets,
            "decimal": self.decimal,
            "subgroup": self.subgroup,
            "select": assignments(self.select, "--select", "dr=0.03") or None,
            "cohort_size": self.cohort_size and _amount(self.cohort_size, "--cohort-size"),
            "net_benefit_unit": self.net_benefit_unit,
            "net_benefit_wtp": self.net_benefit_wtp
            and _amount(self.net_benefit_wtp, "--net-benefit-wtp"),
        }
        return {**files, "layout": layout | units.request()}


@dataclass(frozen=True)
class UnitOptions:
    """The labels of results, from files or from a model."""

    currency: Annotated[str | None, _unit("SIGN", "Such as £ or EUR, for the labels.")] = None
    effect_name: Annotated[str | None, _unit("NAME", "Such as QALYs, for the labels.")] = None

    def request(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _split(texts: list[str] | None) -> list[str]:
    """Names that commas separate or, so that a name can hold a comma, one for each option."""
    names = texts[0].split(",") if texts and len(texts) == 1 else texts or []
    return [name.strip() for name in names if name.strip()]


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

    def request(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.incidence is not None:
            given["incidence"] = _amount(self.incidence, "--incidence")
        return {"population": given or None}


def _amount(text: str, option: str) -> float:
    from ....core.errors import InputError
    from ....economics.files.numbers import amount

    try:
        return amount(text)
    except InputError as error:
        raise InputError(f"{option}: {error.message}") from None


def read_thresholds(texts: list[str] | None) -> dict[str, Any]:
    """`wtp` and `thresholds` from the values of --wtp. A range alone is reported at its middle."""
    from ....core.errors import InputError
    from ....economics.files.numbers import number
    from ...values import read_values

    singles: list[float] = []
    ranges: list[float] = []
    for text in texts or ():
        if ":" in text:
            for part in text.split(":"):
                _amount(part, "--wtp")
            ranges += read_values(text, "--wtp")
            continue
        # 20,000 is one amount, and 20000,30000 is two.
        parts = [text] if number(text, ".") is not None else text.split(",")
        values = [number(part, ".") for part in parts]
        if None in values or any(re.match(r"0\d", part) for part in parts):
            raise InputError(
                f"--wtp takes an amount such as 20000, a list such as 20000,30000, or a range "
                f"such as 0:50000:1000 (got {text!r})."
            )
        singles += [_amount(part, "--wtp") for part in parts]
    if not (everything := singles + ranges):
        return {}
    wtp = singles[0] if singles else ranges[len(ranges) // 2]
    return {"wtp": wtp, "thresholds": everything if len(everything) > 1 else None}
