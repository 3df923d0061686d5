"""The credible intervals of a PSA, kept apart from the Monte Carlo intervals of its means."""

from ....economics.decision.results import CredibleInterval, PsaResult
from ..blocks import Block, Cell, Column, Place, Table, Text
from ..wording import percent
from .sample import outcome_units, with_row_units, with_units

_QUANTITIES = {"cost": "Cost", "effect": "Effect", "net_benefit": "Net benefit"}


def credible(result: PsaResult, place: Place) -> list[Block]:
    subjects = [(each.name, each.credible) for each in result.strategies]
    subjects += [(f"{c.strategy} less {c.comparator}", c.credible) for c in result.comparisons]
    found: dict[str, dict[str, CredibleInterval]] = {
        name: {_QUANTITIES[key]: interval for key, interval in intervals if interval}
        for name, intervals in subjects
        if intervals
    }
    if not found:
        return [Text(f"{result.runs:,} runs are too few for 95% credible intervals.")]
    columns = [
        Column(end, group=quantity, interval=False)
        for quantity in found[result.reference]
        for end in ("2.5%", "97.5%")
    ]
    ranges: list[list[Cell]] = [
        [name, *(end for each in intervals.values() for end in (each.lower, each.upper))]
        for name, intervals in found.items()
    ]
    errors: list[list[Cell]] = [
        [name, quantity, interval.lower, interval.upper]
        for name, intervals in found.items()
        for quantity, interval in intervals.items()
    ]
    units = outcome_units(result.units)
    tables = [
        Table(
            "credible-intervals",
            "95% credible intervals",
            ["Strategy", *columns],
            ranges,
            note="The 2.5th to the 97.5th percentile over runs: how uncertain each quantity is. "
            "More runs narrow the intervals of the means, but not these.",
            place=place,
            saved=True,
        ),
        Table(
            "percentiles",
            "Monte Carlo error of the credible intervals",
            ["Strategy", "Quantity", "2.5th percentile", "97.5th percentile"],
            errors,
            note=f"Each percentile has a {percent(result.evpi.level)} interval from order "
            "statistics, which assumes no distribution.",
            keys=2,
            place="detail",
        ),
    ]
    return [with_units(tables[0], units), with_row_units(tables[1], 1, units)]
