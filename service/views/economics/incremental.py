"""The fully incremental analysis: every strategy in order of cost, in one table."""

from ....core.estimate import Estimate
from ....economics.decision.results import Comparison, PsaResult, StrategyResult
from ..blocks import Cell, Column, Table
from ..wording import listed, number
from .sample import with_units


def incremental(result: PsaResult) -> Table:
    """Net benefits alone have no costs to go by, and are put greatest first."""
    units, wtp, priced = result.units, result.wtp, result.strategies[0].cost is not None
    steps = {step.strategy: step for step in result.frontier}
    ordered = sorted(result.strategies, key=_place)
    found = [steps.get(each.name) for each in ordered]
    figures: dict[str, list[Estimate | None]] = {
        "Cost": [each.cost for each in ordered],
        "Effect": [each.effect for each in ordered],
        "Inc. cost": [step.cost if step else None for step in found],
        "Inc. effect": [step.effect if step else None for step in found],
        "ICER": [step.icer if step else None for step in found],
        "NMB": [each.net_benefit for each in ordered],
        "NHB": [each.net_benefit.scaled(1 / wtp) if wtp else None for each in ordered],
        "Prob. best": [each.probability_best for each in ordered],
    }
    kept: dict[str, list[Cell]] = {name: [*cells] for name, cells in figures.items() if any(cells)}
    exact: dict[str, list[Cell]] = {"Strategy": [each.name for each in ordered], **kept}
    shown = dict(exact)
    if priced:
        exact |= {
            "Ratio": [step.ratio if step else None for step in found],
            "Against": [step.comparator if step else None for step in found],
            "Status": [each.status for each in ordered],
            "Dominated by": [listed(each.dominated_by) for each in ordered],
        }
        shown["ICER"] = [_icer(each, step) for each, step in zip(ordered, found, strict=True)]
    labels = [label for label in ("Strategy", *figures) if label in shown]
    errors = {
        label: max(each.standard_error for each in figures[label] if each)
        for label in ("Cost", "Effect", "NMB", "Prob. best")
        if label in kept
    }
    note = ""
    if priced:
        note += "Increments and ICERs are against the next cheaper strategy that is not dominated. "
    if any(each.status == "extendedly dominated" for each in ordered):
        note += "Ext. dom.: extendedly dominated, by a mix of two others. "
    note += "NMB is net monetary benefit"
    if wtp:
        note += f", and NHB net health benefit, at {units.rate(wtp)}"
    most = listed(f"{number(float(f'{error:.2g}'))} ({label})" for label, error in errors.items())
    note += f". Monte Carlo standard errors are at most {most}."
    table = Table(
        "incremental",
        "Fully incremental analysis, in order of cost" if priced else "Net benefit, greatest first",
        [Column(label, _digits(label, figures), interval=False) for label in labels],
        list(zip(*(shown[label] for label in labels), strict=True)),
        note=note,
        marked=[n for n, each in enumerate(ordered) if each.name == result.best],
        plain=Table("incremental", "", list(exact), list(zip(*exact.values(), strict=True))),
    )
    in_money = dict.fromkeys(("Cost", "Inc. cost", "NMB"), units.currency)
    in_health = dict.fromkeys(("Effect", "Inc. effect", "NHB"), units.effect)
    return with_units(table, in_money | in_health | {"ICER": units.ratio})


def _place(strategy: StrategyResult) -> tuple[float, float]:
    if strategy.cost and strategy.effect:
        return strategy.cost.estimate, -strategy.effect.estimate
    return -strategy.net_benefit.estimate, 0.0


def _icer(strategy: StrategyResult, step: Comparison | None) -> Cell:
    if strategy.dominated_by:
        return "dominated" if strategy.status == "dominated" else "ext. dom."
    return (step.icer or step.ratio) if step else None


def _digits(label: str, figures: dict[str, list[Estimate | None]]) -> int | None:
    """Whole units of money and three decimals of health, or more where the figures are small."""
    least = 3 if label in ("Effect", "Inc. effect", "NHB", "Prob. best") else 0
    largest = max((abs(each.estimate) for each in figures.get(label, ()) if each), default=0)
    return next((d for d in range(least, 10) if largest * 10**d >= 100), least)
