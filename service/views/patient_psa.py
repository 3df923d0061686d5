"""The view of a patient-level PSA."""

from typing import TYPE_CHECKING

from ...economics.models.patients.results import Components, PatientPsaResult
from .blocks import Block, Cell, Facts, Heading, Notice, Plot, Table, Text
from .economics import value_plots
from .economics.groups import members, values
from .economics.plotting import key_to_bands, threshold_axis
from .economics.sample import (
    evpi_facts,
    in_money,
    inputs,
    labelled,
    outcome_units,
    reading,
    scope,
    with_row_units,
)
from .style import GREY, curve, legend, panel_size, panels, wrapped
from .wording import number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 9
METHOD = (
    "The variance between runs was split into that due to parameters and that due to patients by "
    "analysis of variance (O'Hagan, Stevenson and Madan, Health Economics, 2007); k is the second "
    "over the first. The probability of being better comes from fitting mixtures of normal "
    "distributions, with patient noise added, to the runs' means. Its interval spans the mixtures "
    "that fit. The EVPI and EVPPIs come from regressing the "
    "runs' means on the parameters, which averages patient noise out before the best strategy is "
    "chosen (Strong, Oakley and Brennan, Medical Decision Making, 2014)."
)


def blocks(result: PatientPsaResult) -> list[Block]:
    units = result.units
    facts: list[tuple[str, Cell]] = [
        ("Best strategy", result.best),
        ("Patients in each run", result.patients),
    ]
    if result.evpi:
        facts += evpi_facts(result.evpi, result.population, result.population_evpi, units)
    facts.append(
        (labelled("Upper bound on the EVPI, from noisy runs", units.currency), result.naive_evpi)
    )
    shown: list[Block] = [
        Heading(f"Patient-level PSA: {scope(result.runs, result.wtp, units)}"),
        Facts(facts),
        *map(Notice, result.warnings[:10]),
        with_row_units(_components(result), 1, outcome_units(units)),
        _probabilities(result),
    ]
    if len(result.comparisons[0].curves) > 1:
        shown.append(_acceptability(result))
    if result.comparisons[0].curves:
        shown.append(in_money(_curves(result), units, "Incremental net benefit"))
    if result.groups and result.evpi:
        ranked = value_plots.ranked(result.groups, result.evpi, result.wtp, units)
        shown += [values(result.groups, result.evpi, units), ranked, *members(result.groups)]
    return [
        *shown,
        *_allocation(result),
        with_row_units(
            _variances(result), 1, {q: u and f"{u}²" for q, u in outcome_units(units).items()}
        ),
        Text(METHOD, place="detail"),
        *reading(result.reading),
        *inputs(result.inputs),
    ]


def _outputs(result: PatientPsaResult) -> list[tuple[str, str, Components]]:
    return [
        (each.strategy, name, output)
        for each in result.comparisons
        for name, output in (
            ("Net benefit", each.net_benefit),
            ("Cost", each.cost),
            ("Effect", each.effect),
        )
        if output
    ]


def _components(result: PatientPsaResult) -> Table:
    rows: list[list[Cell]] = [
        [strategy, name, output.mean, output.sd or _no_sd(output), output.k]
        for strategy, name, output in _outputs(result)
    ]
    columns = ["Strategy", "Increment", "Mean", "SD due to parameters", "k"]
    note = f"With {percent(result.naive_evpi.level)} intervals of Monte Carlo error."
    title = f"Against {result.comparisons[0].comparator}"
    return Table("increments", title, columns, rows, note=note, keys=2)


def _no_sd(output: Components) -> Cell:
    return "negative variance" if output.variance.estimate < 0 else 0


def _variances(result: PatientPsaResult) -> Table:
    rows: list[list[Cell]] = [
        [strategy, name, output.variance, output.normal_theory_error, output.patient_variance]
        for strategy, name, output in _outputs(result)
    ]
    rows += [
        [each.strategy, "Cost with effect", each.covariance, None, each.patient_covariance]
        for each in result.comparisons
        if each.covariance
    ]
    columns = ["Strategy", "Increment", "Due to parameters", "Error if normal", "Due to patients"]
    return Table("variances", "Variances and covariances", columns, rows, keys=2, place="detail")


def _probabilities(result: PatientPsaResult) -> Table:
    points = [each.probability_cost_effective for each in result.comparisons]
    rows: list[list[Cell]] = [
        [each.strategy, point.probability or "not known", point.naive]
        for each, point in zip(result.comparisons, points, strict=True)
    ]
    columns = ["Strategy", "Probability", "Share of runs"]
    note = (
        "The probability assumes no shape for net benefit. Patient noise hides that shape, so more "
        "patients in each run narrow the interval. The share of runs includes the noise, and is "
        "not that probability."
    )
    if any(point.hybrid or point.normal for point in points):
        columns += ["Normal", "Hybrid"]
        for row, point in zip(rows, points, strict=True):
            row += [each and round(each.estimate, 3) for each in (point.normal, point.hybrid)]
        note += " The normal and hybrid estimates hold only if net benefit is normal."
    title = f"Probability of being better than {result.comparisons[0].comparator}"
    return Table("probability", title, columns, rows, note=note)


def _curves(result: PatientPsaResult) -> Table:
    rows: list[list[Cell]] = [
        [each.strategy, p.wtp, p.net_benefit, p.probability, p.normal, p.hybrid, p.naive]
        for each in result.comparisons
        for p in each.curves
    ]
    columns = ["Strategy", "Threshold", "Incremental net benefit", "Probability"]
    columns += ["Normal", "Hybrid", "Naive"]
    return Table("curves", "By threshold", columns, rows, keys=2, place="file")


def _acceptability(result: PatientPsaResult) -> Plot:
    comparisons = result.comparisons[:MOST_PANELS]

    def draw(figure: "Figure") -> None:
        for axes, each in zip(panels(figure, len(comparisons)), comparisons, strict=True):
            if known := [(p.wtp or 0, p.probability) for p in each.curves if p.probability]:
                curve(axes, [at for at, _ in known], [p for _, p in known], 0, "Probability")
            shares = [point.naive.estimate for point in each.curves]
            thresholds = [point.wtp or 0 for point in each.curves]
            axes.plot(thresholds, shares, ":", color=GREY, label="Share of runs, with noise")
            axes.set(title=wrapped(each.strategy, 30), ylim=(-0.02, 1.02))
            threshold_axis(axes, result.wtp, result.units)
            if len(comparisons) > 1:
                axes.set_xlabel(labelled("Threshold", result.units.ratio))
            axes.locator_params(axis="x", nbins=8 if len(comparisons) == 1 else 3)
        figure.axes[0].set(ylabel="Probability of being better")
        key_to_bands(figure.axes[0], result.naive_evpi.level, "interval")
        legend(figure)

    title = f"Acceptability curves, against {comparisons[0].comparator}"
    if len(comparisons) < len(result.comparisons):
        title += f": the first {len(comparisons)} of {len(result.comparisons)} strategies"
    alt = "The probability of being cost-effective at each threshold, and the share of runs."
    return Plot("acceptability", title, alt, draw, size=panel_size(len(comparisons)))


def _allocation(result: PatientPsaResult) -> list[Block]:
    if not (best := result.allocation):
        return []
    sizes = [
        ("This PSA", result.runs, round(result.patients)),
        ("Best allocation", best.runs, best.patients),
        ("Standard method", best.standard_runs, best.standard_patients),
    ]
    rows: list[list[Cell]] = [[name, runs, size, runs * size] for name, runs, size in sizes]
    note = (
        f"With k = {number(best.k)}, the best allocation estimates the variance due to parameters "
        f"to {percent(best.precision)} with {number(best.saving, 1)} times fewer patients than the "
        "standard method."
    )
    if result.pilot:
        note += (
            f" A pilot of {result.pilot.simulations:,} patients had put k at "
            f"{number(result.pilot.k)}."
        )
    columns = ["Plan", "Runs", "Patients in each", "Patients in all"]
    return [Table("allocation", "Runs and patients", columns, rows, note=note)]
