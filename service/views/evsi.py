"""The view of a trial's value over a range of sizes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.estimate import supported_digits
from ...economics.sample_information.results import EvsiResult, SizeResult
from ...economics.sample_information.settings import Trial
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Plot, Table, Text, spread
from .economics.plotting import at_threshold, caption, key_to_bands, thousands
from .economics.sample import evpi_facts, in_money, inputs, labelled, reading, scope
from .style import GREEN, INK, LIMIT, curve, legend
from .wording import listed, number, percent, settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHOD = (
    "One trial was simulated for each row of the PSA, with that row's parameters, and incremental "
    "net benefits were regressed on the trials' summaries. This extends the regression method for "
    "EVPPI of Strong, Oakley and Brennan (Medical Decision Making, 2014). The figures assume that "
    "the decision follows the evidence once the trial reports. Their errors do not cover a wrong "
    "model or wrong distributions."
)
# A stored result that has this warning was computed from parameters which are refused.
_UNRELATED = "The parameters together explain none"
_MONEY = (
    "EVSI per person",
    "Bias",
    "For those people",
    "For the population",
    "Cost",
    "Net benefit (ENBS)",
)
_MEASURES = {
    "normal": "mean",
    "binary": "probability",
    "count": "rate",
    "time-to-event": "hazard",
}


def blocks(result: EvsiResult) -> list[Block]:
    sizes, units = sorted(result.sizes, key=lambda each: each.n), result.units
    if unrelated := [text for text in result.warnings if text.startswith(_UNRELATED)]:
        heading = Heading(f"Value of a trial: {scope(result.runs, result.wtp, units)}")
        return [heading, Notice(f"No conclusion can be drawn. {unrelated[0]}")]
    facts: list[tuple[str, Cell]] = [
        ("Trial", _trial(result.trial)),
        *([("Simulator's defaults", settings(result.defaults))] if result.defaults else []),
        ("Best strategy now", result.best),
        *evpi_facts(result.evpi, result.population, None, units)[:2],
        (labelled("EVPPI of what it measures", units.currency), result.evppi),
    ]
    if result.cost:
        facts.append((labelled("Cost of the trial", units.currency), result.cost))
    if result.delay:
        facts.append(("Years until it reports", result.delay))
        people = " to ".join(number(each, 0) for each in _people(sizes))
        facts.append(("People left to gain", f"{people}, who come after it reports"))
    warnings = [text for text in result.warnings if text not in (result.conclusion or "")]
    plots = [_evsi_plot(result, sizes), *([_enbs_plot(result, sizes)] if result.cost else [])]
    return [
        Heading(f"Value of a trial: {scope(result.runs, result.wtp, units)}"),
        *([Notice(result.conclusion, "note")] if result.conclusion else []),
        *map(Notice, warnings),
        Facts(facts),
        in_money(_values(result, sizes), units, *_MONEY),
        *(plots[::-1] if len(sizes) > 1 else []),
        in_money(_errors(result, sizes), units, "EVSI per person", "Standard error"),
        Text(METHOD, place="detail"),
        *reading(result.reading),
        *inputs(result.inputs),
    ]


def _trial(trial: Trial) -> str:
    if trial.collect is None:
        fixed = f", with {settings(trial.fixed)}" if trial.fixed else ""
        mapping = listed(f"{name} from {text}" for name, text in trial.mapping.items())
        return f"{trial.simulator}{fixed}; {mapping}; it reports {listed(trial.summaries)}"
    two_arms = (trial.arms or len(trial.of)) == 2
    measure = "difference" if two_arms and len(trial.of) == 1 else _MEASURES[trial.collect]
    text = f"{trial.collect} data on n {'in each of two arms' if two_arms else 'in one arm'}"
    text += f", with {measure} {listed(trial.of)}" + (f", sd {trial.sd}" if trial.sd else "")
    return text + (f", followed for {number(trial.follow_up)}" if trial.follow_up else "")


def _people(sizes: Sequence[SizeResult]) -> list[float]:
    """The fewest and the most who gain from the trial, or the one number if all sizes agree."""
    people = [each.people or 0.0 for each in sizes]
    return sorted({min(people), max(people)})


def _digits(result: EvsiResult) -> int:
    return supported_digits(result.evpi) + 1


def _values(result: EvsiResult, sizes: Sequence[SizeResult]) -> Table:
    digits = _digits(result)
    columns = [Column("n"), Column("EVSI per person", digits), Column("Bias", digits)]
    rows: list[list[Cell]] = [[each.n, each.evsi, max(each.bias or 0.0, 0.0)] for each in sizes]
    if len(_people(sizes)) > 1:
        columns.append(Column("People", 0))
        rows = [[*row, each.people] for row, each in zip(rows, sizes, strict=True)]
    if result.population:
        label = "For those people" if result.delay else "For the population"
        columns.append(Column(label, 0, interval=not result.cost))
        rows = [[*row, each.population_evsi] for row, each in zip(rows, sizes, strict=True)]
    if result.cost:
        columns += [Column("Cost", 0), Column("Net benefit (ENBS)", 0)]
        rows = [[*row, each.cost, each.enbs] for row, each in zip(rows, sizes, strict=True)]
    best = [
        row for row, each in enumerate(sizes) if result.best_size and each.n == result.best_size.n
    ]
    note = (
        f"Figures are in-sample, so biased upward; the bias has not been taken off. The "
        f"{percent(result.evpi.level)} intervals cover the simulated trials and the number of PSA "
        "rows. All sizes share those rows, so they differ more surely than the intervals suggest."
    )
    brief = spread(len(rows), 25, best)
    return Table("evsi", "Value by size", columns, rows, note=note, brief=brief, marked=best)


def _errors(result: EvsiResult, sizes: Sequence[SizeResult]) -> Table:
    digits = _digits(result)
    columns = [
        Column("n"),
        Column("In-sample", digits, group="EVSI per person"),
        Column("Held-out", digits, group="EVSI per person"),
        Column("Simulation", digits, group="Standard error"),
        Column("Common", digits, group="Standard error"),
        Column("Method"),
    ]
    rows: list[list[Cell]] = [
        [s.n, s.evsi, s.held_out, s.simulation_error, s.common_error, s.method.upper()]
        for s in sizes
    ]
    note = (
        "The held-out figure, from rows left out of the fit in turn, is biased downward. The "
        "common error comes from the PSA's rows, and only more rows shrink it."
    )
    return Table("errors", "Bias and error", columns, rows, note=note, place="detail")


def _size_axis(axes: "Axes", result: EvsiResult, sizes: Sequence[SizeResult]) -> None:
    thousands(axes, "y")
    key_to_bands(axes, result.evpi.level, "interval")
    caption(axes, at_threshold(result.wtp, result.units))
    if sizes[len(sizes) // 2].n < sizes[-1].n / 8:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    trial = result.trial
    axes.set_xlabel("n in each arm" if trial.collect else trial.size)


def _evsi_plot(result: EvsiResult, sizes: Sequence[SizeResult]) -> Plot:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        x = [each.n for each in sizes]
        curve(axes, x, [each.evsi for each in sizes], label="EVSI, in-sample", marker=True)
        axes.axhline(result.evppi.estimate, label="EVPPI of what the trial measures", **LIMIT)
        axes.set(ylabel=labelled("Value per person", result.units.currency), ylim=(0, None))
        _size_axis(axes, result, sizes)
        legend(figure)

    top, limit = map(result.units.money, (sizes[-1].evsi, result.evppi))
    alt = f"EVSI against size, up to {top}. The EVPPI is {limit}."
    return Plot("evsi", "EVSI by size", alt, draw)


def _enbs_plot(result: EvsiResult, sizes: Sequence[SizeResult]) -> Plot:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        net = [each.enbs for each in sizes if each.enbs]
        curve(axes, [each.n for each in sizes], net, label="ENBS, in-sample", marker=True)
        axes.axhline(0, color=INK, linewidth=0.8)
        if best := result.best_size:
            if best.low < best.high:
                near = f"Within {percent(best.within)} of the best"
                axes.axvspan(best.low, best.high, color=GREEN, alpha=0.14, lw=0, label=near)
            axes.axvline(best.n, label=f"Best: n = {best.n:,}", **LIMIT)
            # A few ruinous sizes would flatten the part of the curve that matters.
            top = max(each.high for each in net)
            axes.set_ylim(max(axes.get_ylim()[0], -top), 1.08 * top)
        axes.set_ylabel(labelled("Expected net benefit of sampling", result.units.currency))
        _size_axis(axes, result, sizes)
        legend(figure)

    alt = f"Expected net benefit against size. {result.conclusion}"
    return Plot("enbs", "Expected net benefit by size", alt, draw)
