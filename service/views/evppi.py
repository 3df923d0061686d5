"""The view of EVPPI, from a sample or from a model."""

from ...core.estimate import supported_digits
from ...economics.models.nested.results import ModelEvppiResult, NestedGroupResult
from ...economics.regression.results import EvppiResult, GroupResult, GroupValue
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text
from .economics import value_plots
from .economics.groups import MONEY, members, values
from .economics.sample import evpi_facts, in_money, inputs, labelled, reading, scope

MOST_NOTICES = 10
REGRESSION = (
    "Incremental net benefits were regressed on each group (Strong, Oakley and Brennan, Medical "
    "Decision Making, 2014), by a generalised additive model (GAM) or a Gaussian process (GP). "
    "Each standard error joins the error of the regression and that of having only so many runs; "
    "it does not cover a wrong model or wrong distributions. The estimate is biased upward, and "
    "the held-out figure, from rows left out of the fit in turn, downward. The errors allow for "
    "residuals of unequal spread, so a funnel in the plot does no harm; a trend in it would."
)
NESTED = {
    "nested": "nested Monte Carlo, with the standard error and bias of Strong et al. (2014)",
    "qmc": "nested sampling on randomised Sobol points",
    "mlmc": "antithetic multilevel Monte Carlo",
    "mlqmc": "antithetic multilevel Monte Carlo on randomised Sobol points",
}
NESTED_ERRORS = (
    "The standard error covers the outer and the inner sampling. The bias comes of taking a "
    "maximum over means of finitely many inner draws, and the root mean square error (RMSE) joins "
    "the two, as in Fang et al. (2021). Neither covers a wrong model or wrong distributions."
)


def blocks(result: EvppiResult | ModelEvppiResult) -> list[Block]:
    units = result.units
    runs = result.runs if isinstance(result, EvppiResult) else result.total_evaluations
    groups: list[GroupValue] = sorted(result.groups, key=lambda group: -group.evppi.estimate)
    fitted = [group for group in groups if isinstance(group, GroupResult)]
    nested = [group for group in groups if isinstance(group, NestedGroupResult)]
    facts = evpi_facts(result.evpi, result.population, result.population_evpi, units)
    if isinstance(result, ModelEvppiResult) and result.rmse is not None:
        facts.append((labelled("RMSE aimed for", units.currency), result.rmse))
    warnings = result.warnings[:MOST_NOTICES]
    if more := len(result.warnings) - len(warnings):
        warnings.append(f"And {more} more warnings: see the column 'Trusted'.")
    notes = [f"{group.name}: {note}" for group in nested for note in group.notes]
    if shared := dict.fromkeys(note for group in fitted for note in group.notes):
        notes.append(" ".join(shared))
    shown: list[Block] = [
        Heading(f"Value of learning parameters: {scope(runs, result.wtp, units)}"),
        Facts([("Best strategy", result.best), *facts]),
        *map(Notice, warnings),
        values(groups, result.evpi, units),
        *(Notice(note, "note", "summary" if len(notes) < 4 else "detail") for note in notes),
    ]
    if groups:
        shown.append(value_plots.ranked(groups, result.evpi, result.wtp, units))
    if fitted and len(fitted[0].curves) > 1:
        shown.append(value_plots.curves(fitted, result.wtp, units))
    if fitted and fitted[0].curves:
        shown.append(in_money(_curves(fitted), units, *MONEY))
    shown += members(groups)
    if fitted:
        shown.append(in_money(_diagnostics(fitted), units, "Held-out value", "Standard error"))
        if fits := [(g.name, g.diagnostics.plot) for g in fitted if g.diagnostics.plot]:
            shown.append(value_plots.residuals(fits, len(groups), runs, result.wtp, units))
        shown.append(Text(REGRESSION, place="detail"))
    if nested:
        method = f"The method is {NESTED[nested[0].method]}. {NESTED_ERRORS}"
        levels = _levels(nested, supported_digits(result.evpi) + 1)
        shown += [in_money(levels, units, "Term"), Text(method, place="detail")]
    assumed = result.inputs if isinstance(result, ModelEvppiResult) else []
    return [*shown, *reading(result.reading), *inputs(assumed)]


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
        [group.name, point.wtp, point.evppi, max(point.bias, 0.0)]
        for group in groups
        for point in sorted([*group.curves, *group.switches], key=lambda point: point.wtp)
    ]
    columns = ["Parameters", "Threshold", "EVPPI per person", "Bias"]
    return Table("evppi-curves", "EVPPI by threshold", columns, rows, keys=2, place="file")


def _levels(groups: list[NestedGroupResult], digits: int) -> Table:
    rows: list[list[Cell]] = [
        [group.name, level.inner, level.coarser, level.outer, level.evaluations, level.term]
        for group in groups
        for level in group.levels
    ]
    columns: list[Column | str] = ["Parameters", "Inner draws", "Correcting", "Outer draws"]
    columns += ["Evaluations", Column("Term", digits)]
    note = (
        "A group's terms add up to its EVPPI. Each after the first corrects the bias of the one "
        "before. A first term with one inner draw is the EVPI, and the rest are then minus DIFF."
    )
    return Table("levels", "Levels", columns, rows, note=note, keys=2, place="detail")
