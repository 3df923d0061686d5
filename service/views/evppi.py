"""The view of EVPPI by regression."""

from collections.abc import Sequence

from ...core.estimate import supported_digits
from ...economics.models.nested.results import NestedGroupResult
from ...economics.regression.results import EvppiResult, GroupResult, is_rough
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text
from .economics import value_plots
from .economics.sample import evpi_facts, in_money, reading, scope
from .wording import percent

BRIEF_ROWS = 20
MOST_NOTICES = 10
MONEY = ("EVPPI per person", "Bias", "For the population")
ROUGH = (
    " A rough value is within three standard errors of zero, and its interval may stop short of "
    "the truth."
)
METHOD = (
    "Incremental net benefits were regressed on each group (Strong, Oakley and Brennan, Medical "
    "Decision Making, 2014), by a generalised additive model (GAM) or a Gaussian process (GP). "
    "Each standard error joins the error of the regression and that of having only so many runs; "
    "it does not cover a wrong model or wrong distributions. The estimate is biased upward, and "
    "the held-out figure, from rows left out of the fit in turn, downward. The errors allow for "
    "residuals of unequal spread, so a funnel in the plot does no harm; a trend in it would."
)


def blocks(result: EvppiResult) -> list[Block]:
    groups = sorted(result.groups, key=lambda group: -group.evppi.estimate)
    units = result.units
    facts = evpi_facts(result.evpi, result.population, result.population_evpi, units)
    warnings = result.warnings[:MOST_NOTICES]
    if more := len(result.warnings) - len(warnings):
        warnings.append(f"And {more} more warnings: see the column 'Trusted'.")
    notes = list(dict.fromkeys(note for group in groups for note in group.notes))
    fits = [(g.name, g.diagnostics.plot) for g in groups if g.diagnostics.plot]
    shown: list[Block] = [
        Heading(f"Value of learning parameters: {scope(result.runs, result.wtp, units)}"),
        Facts([("Best strategy", result.best), *facts]),
        *map(Notice, warnings),
        in_money(_values(result, groups), units, *MONEY),
        *([Notice(" ".join(notes), "note")] if notes else []),
        value_plots.ranked(groups, result.evpi, result.wtp, units),
    ]
    if len(groups[0].curves) > 1:
        shown.append(value_plots.curves(groups, result.wtp, units))
    if groups[0].curves:
        shown.append(in_money(_curves(groups), units, *MONEY))
    return [
        *shown,
        *members(groups),
        in_money(_diagnostics(groups), units, "Held-out value", "Standard error"),
        *(
            [value_plots.residuals(fits, len(groups), result.runs, result.wtp, units)]
            if fits
            else []
        ),
        Text(METHOD, place="detail"),
        *reading(result.reading),
    ]


def members(groups: Sequence[GroupResult | NestedGroupResult]) -> list[Block]:
    """The parameters of each group whose name does not list them."""
    named = [(g.name, listed) for g in groups if (listed := ", ".join(g.parameters)) != g.name]
    return [Facts(named, "The groups", place="detail")] if named else []


def _digits(result: EvppiResult) -> int:
    """One precision for every group, so that a worthless one is not given to ten places."""
    return supported_digits(result.evpi) + 1


def _values(result: EvppiResult, groups: list[GroupResult]) -> Table:
    digits = _digits(result)
    columns: list[Column | str] = [
        "Parameters",
        Column("EVPPI per person", digits),
        Column("Bias", digits),
        Column("Share of EVPI", 2),
        *[Column("For the population", 0)] * bool(result.population),
        "Method",
        "Trusted",
        "Rough",
    ]
    rows: list[list[Cell]] = [
        [
            group.name,
            group.evppi,
            max(group.bias, 0.0),
            group.share_of_evpi,
            *([group.population_evppi] if result.population else []),
            group.method.upper(),
            group.trusted,
            is_rough(group.evppi),
        ]
        for group in groups
    ]
    note = (
        f"{percent(result.evpi.level)} intervals cover the error of the regression and of the "
        "number of runs. The upward bias has not been taken off. Values of groups do not add up."
    ) + ROUGH * any(is_rough(group.evppi) for group in groups)
    brief = range(BRIEF_ROWS) if len(rows) > BRIEF_ROWS else None
    return Table("evppi", "EVPPI, greatest first", columns, rows, note=note, brief=brief)


def _diagnostics(groups: list[GroupResult]) -> Table:
    columns: list[Column | str] = [
        "Parameters",
        "Held-out value",
        Column("Regression", 2, group="Standard error"),
        Column("Sampling", 2, group="Standard error"),
        Column("R²", 3, group="Fit"),
        Column("Degrees of freedom", 1, group="Fit"),
        *(Column(name, 2, group="Residuals") for name in ("Skewness", "Kurtosis", "Spread ratio")),
    ]
    rows: list[list[Cell]] = [
        [
            group.name,
            group.held_out,
            group.regression_error,
            group.sampling_error,
            group.diagnostics.r_squared,
            group.diagnostics.degrees_of_freedom,
            group.diagnostics.skewness,
            group.diagnostics.excess_kurtosis,
            group.diagnostics.spread_ratio,
        ]
        for group in groups
    ]
    note = (
        "For normal residuals of equal spread, skewness and excess kurtosis are 0, and the ratio 1."
    )
    return Table("diagnostics", "The regressions", columns, rows, note=note, place="detail")


def _curves(groups: list[GroupResult]) -> Table:
    rows: list[list[Cell]] = [
        [group.name, point.wtp, point.evppi, max(point.bias, 0.0), is_rough(point.evppi)]
        for group in groups
        for point in sorted([*group.curves, *group.switches], key=lambda point: point.wtp)
    ]
    columns = ["Parameters", "Threshold", "EVPPI per person", "Bias", "Rough"]
    return Table("evppi-curves", "EVPPI by threshold", columns, rows, keys=2, place="file")
