"""The view of a cost-effectiveness analysis."""

from collections.abc import Sequence

from ...economics.decision.results import Comparison, Convergence, PsaResult, StrategyResult
from ...economics.decision.units import Units
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Place, Table, Text
from .economics import decision_plots
from .economics.credible import credible
from .economics.incremental import incremental
from .economics.sample import (
    evpi_facts,
    in_money,
    inputs,
    outcome_units,
    reading,
    scope,
    with_row_units,
    with_units,
)
from .wording import listed, number, percent

RULES = {
    "decision": "Decision",
    "icer": "ICER",
    "probability": "Probability",
    "net_benefit": "Net benefit",
    "evpi": "EVPI",
}
METHOD = (
    "The interval after a figure is of Monte Carlo error: it says how far the figure could move if "
    "the PSA were run again. Credible intervals say how uncertain the true cost or effect is. "
    "The ICER is a ratio of means, and its "
    "interval holds the thresholds at which the interval of incremental net benefit holds zero. "
    "The rules of convergence are those of Hatswell et al. (PharmacoEconomics, 2018). Runs needed "
    "assume that means and variances stay as they are."
)


def blocks(result: PsaResult) -> list[Block]:
    judged, units = result.convergence, result.units
    facts = [
        ("Best strategy", result.best),
        *evpi_facts(result.evpi, result.population, result.population_evpi, units),
        ("Converged", _verdict(judged)),
    ]
    # With many strategies, the one table says it all, unless a reference was chosen.
    rest: Place = "summary" if len(result.strategies) == 2 else "detail"
    against: Place = rest if result.reference == result.strategies[0].name else "summary"
    shown: list[Block] = [
        Heading(f"Cost-effectiveness: {scope(result.runs, result.wtp, units)}"),
        Facts(facts),
        *map(Notice, result.warnings),
        incremental(result),
        _strategies(result),
        _comparisons(
            "comparisons", f"Against {result.reference}", result.comparisons, units, against
        ),
    ]
    if len(result.strategies) > 2 and result.frontier:
        title = "Along the efficient frontier"
        shown.append(_comparisons("frontier", title, result.frontier, units, "detail"))
    shown += credible(result, rest)
    if result.plane:
        shown.append(decision_plots.plane(result))
    if len(result.curves) > 1:
        shown += [decision_plots.acceptability(result), decision_plots.evpi_curve(result)]
        if result.curves[0].probability_better:
            shown.insert(-1, decision_plots.pairwise(result))
    if result.curves:
        shown.append(_curves(result))
    return [
        *shown,
        _rules(judged, units),
        decision_plots.convergence(result),
        Text(METHOD, place="detail"),
        *reading(result.reading),
        *inputs(result.inputs),
    ]


def _verdict(judged: Convergence) -> Cell:
    """Yes or no, with the rules behind it unless every rule is met."""

    def rules(required: bool, converged: bool, last: str = "and") -> str:
        chosen = [r for r in judged.rules if (r.required, r.converged) == (required, converged)]
        names = [RULES[each.rule] for each in chosen]
        return listed((name if name.isupper() else name.lower() for name in names), last)

    if not judged.converged:
        return f"no, by the rule for {rules(True, False)}"
    if others := rules(False, False, "or"):
        return f"yes, by the rule for {rules(True, True)}, but not for {others}"
    return True


def _table(name: str, title: str, columns: dict[str, list[Cell]], note: str, place: Place) -> Table:
    """A table of those `columns` that have anything in them."""
    kept = {label: cells for label, cells in columns.items() if any(c is not None for c in cells)}
    return Table(
        name,
        title,
        list(kept),
        list(zip(*kept.values(), strict=True)),
        note=note,
        place=place,
        saved=True,
    )


def _status(strategy: StrategyResult) -> str | None:
    if strategy.dominated_by:
        return f"{strategy.status} by {listed(strategy.dominated_by[:3])}"
    return strategy.status


def _strategies(result: PsaResult) -> Table:
    strategies = result.strategies
    columns: dict[str, list[Cell]] = {
        "Strategy": [each.name for each in strategies],
        "Cost": [each.cost for each in strategies],
        "Effect": [each.effect for each in strategies],
        "Net benefit": [each.net_benefit for each in strategies],
        "Probability best": [each.probability_best for each in strategies],
    }
    if any(each.dominated_by for each in strategies):
        columns["Status"] = [_status(each) for each in strategies]
    note = f"Means, with {percent(result.evpi.level)} intervals of Monte Carlo error."
    table = _table("strategies", "Strategies", columns, note, "detail")
    return with_units(table, outcome_units(result.units))


def _icer(comparison: Comparison) -> Cell:
    if comparison.cost is None or comparison.effect is None or comparison.ratio is None:
        return None
    if comparison.cost.estimate * comparison.effect.estimate <= 0:
        return "dominant" if comparison.effect.estimate > 0 else "dominated"
    return comparison.icer or f"{number(comparison.ratio)} (unbounded)"


def _comparisons(
    name: str, title: str, comparisons: Sequence[Comparison], units: Units, place: Place
) -> Table:
    columns: dict[str, list[Cell]] = {
        "Strategy": [each.strategy for each in comparisons],
        "Against": [each.comparator if name == "frontier" else None for each in comparisons],
        "Incremental cost": [each.cost for each in comparisons],
        "Incremental effect": [each.effect for each in comparisons],
        "ICER": [_icer(each) for each in comparisons],
        "Incremental net benefit": [each.net_benefit for each in comparisons],
        "Probability better": [each.probability_cost_effective for each in comparisons],
    }
    notes = [f"{each.strategy}: {each.note}" for each in comparisons if each.note]
    labels = dict.fromkeys(("Incremental cost", "Incremental net benefit"), units.currency)
    labels |= {"Incremental effect": units.effect, "ICER": units.ratio}
    return with_units(_table(name, title, columns, " ".join(notes), place), labels)


def _curves(result: PsaResult) -> Table:
    names = [strategy.name for strategy in result.strategies]
    columns: list[Column | str] = ["Threshold", "Best", "EVPI"]
    if result.population:
        columns.append("Population EVPI")
    for group in ("Probability best", "Net benefit"):
        columns += [Column(name, group=group) for name in names]
    short = len(result.curves) <= 12
    # A few thresholds are a table to read, and many are a curve to draw.
    points = result.curves if short else decision_plots.curve_points(result)
    columns += [Column(name, group="Probability better") for name in points[0].probability_better]
    rows = [
        [
            point.wtp,
            point.best,
            point.evpi,
            *([point.population_evpi] if result.population else []),
            *(point.probability_best[name] for name in names),
            *(point.net_benefit[name] for name in names),
            *point.probability_better.values(),
        ]
        for point in points
    ]
    place: Place = "file" if not short else "summary" if len(names) <= 3 else "detail"
    table = Table("curves", "By threshold", columns, rows, place=place, saved=True)
    return in_money(table, result.units, "EVPI", "Population EVPI", "Net benefit")


def _rules(judged: Convergence, units: Units) -> Table:
    names = {"ICER": units.ratio} | dict.fromkeys(
        ("Decision", "Net benefit", "EVPI"), units.currency
    )
    names |= {f"{name} (required)": unit for name, unit in names.items()}
    rows: list[list[Cell]] = [
        [
            RULES[rule.rule] + (" (required)" if rule.required else ""),
            "does not apply" if rule.converged is None else rule.converged,
            "unbounded" if rule.half_width is None and rule.converged is False else rule.half_width,
            rule.tolerance,
            "no number" if rule.more_runs is None and rule.converged is False else rule.more_runs,
        ]
        for rule in judged.rules
    ]
    columns = ["Rule", "Met", "Error (±)", "Tolerance", "More runs needed"]
    note = " ".join(rule.explanation for rule in judged.rules[:2])
    return with_row_units(Table("convergence", "Convergence", columns, rows, note=note), 0, names)
