"""The view of a cost-effectiveness analysis."""

from collections.abc import Sequence

from ...economics.decision.results import Comparison, Convergence, PsaResult, StrategyResult
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text
from .economics import decision_plots
from .economics.credible import credible
from .economics.sample import evpi_facts, inputs, reading, scope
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
    judged = result.convergence
    facts = [
        ("Best strategy", result.best),
        *evpi_facts(result.evpi, result.population, result.population_evpi),
        ("Converged", _verdict(judged)),
    ]
    shown: list[Block] = [
        Heading(f"Cost-effectiveness: {scope(result.runs, result.wtp)}"),
        Facts(facts),
        *map(Notice, result.warnings),
        _strategies(result),
        _comparisons("comparisons", f"Against {result.reference}", result.comparisons),
    ]
    if len(result.strategies) > 2 and result.frontier:
        shown.append(_comparisons("frontier", "Along the efficient frontier", result.frontier))
    shown += credible(result)
    if result.plane:
        shown.append(decision_plots.plane(result))
    if len(result.curves) > 1:
        shown += [decision_plots.acceptability(result), decision_plots.evpi_curve(result)]
    if result.curves:
        shown.append(_curves(result))
    return [
        *shown,
        _rules(judged),
        decision_plots.convergence(judged, result.wtp),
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


def _table(name: str, title: str, columns: dict[str, list[Cell]], note: str = "") -> Table:
    """A table of those `columns` that have anything in them."""
    kept = {label: cells for label, cells in columns.items() if any(c is not None for c in cells)}
    return Table(name, title, list(kept), list(zip(*kept.values(), strict=True)), note=note)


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
    return _table("strategies", "Strategies", columns, note)


def _icer(comparison: Comparison) -> Cell:
    if comparison.cost is None or comparison.effect is None or comparison.ratio is None:
        return None
    if comparison.cost.estimate * comparison.effect.estimate <= 0:
        return "dominant" if comparison.effect.estimate > 0 else "dominated"
    return comparison.icer or f"{number(comparison.ratio)} (unbounded)"


def _comparisons(name: str, title: str, comparisons: Sequence[Comparison]) -> Table:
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
    return _table(name, title, columns, " ".join(notes))


def _curves(result: PsaResult) -> Table:
    names = [strategy.name for strategy in result.strategies]
    columns: list[Column | str] = ["Threshold", "Best", "EVPI"]
    columns += ["Population EVPI"] * bool(result.population)
    for group in ("Probability best", "Net benefit"):
        columns += [Column(name, group=group) for name in names]
    rows = [
        [
            point.wtp,
            point.best,
            point.evpi,
            *([point.population_evpi] if result.population else []),
            *(point.probability_best[name] for name in names),
            *(point.net_benefit[name] for name in names),
        ]
        for point in result.curves
    ]
    short = len(rows) <= 12
    return Table("curves", "By threshold", columns, rows, place="summary" if short else "file")


def _rules(judged: Convergence) -> Table:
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
    return Table("convergence", "Convergence", columns, rows, note=note)
