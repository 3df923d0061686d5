"""The table of EVPPIs, whichever method found them."""

from collections.abc import Sequence

from ....core.estimate import Estimate, supported_digits
from ....economics.decision.units import Units
from ....economics.models.nested.results import NestedGroupResult
from ....economics.regression.results import GroupValue
from ..blocks import Block, Cell, Column, Facts, Table
from ..wording import percent
from .sample import in_money

BRIEF_ROWS = 20
MONEY = ("EVPPI per person", "Bias", "For the population")


def values(groups: Sequence[GroupValue], evpi: Estimate, units: Units) -> Table:
    groups = sorted(groups, key=lambda group: -group.evppi.estimate)
    # One precision for every group, so that a worthless one is not given to ten places.
    digits = supported_digits(evpi) + 1
    evaluations = [g.evaluations for g in groups if isinstance(g, NestedGroupResult)]
    cells: list[tuple[Column, Sequence[Cell]]] = [
        (Column("Parameters"), [g.name for g in groups]),
        (Column("EVPPI per person", digits), [g.evppi for g in groups]),
        (Column("Bias", digits), [max(g.bias, 0.0) for g in groups]),
        (Column("Share of EVPI", 2), [g.share_of_evpi for g in groups]),
        (Column("For the population", 0), [v for g in groups if (v := g.population_evppi)]),
        (
            Column("Evaluations") if evaluations else Column("Method"),
            evaluations or [g.method.upper() for g in groups],
        ),
        (Column("Trusted"), [g.trusted for g in groups]),
    ]
    kept = [(column, each) for column, each in cells if each]
    covers = "the error of the regression and of the number of runs"
    if evaluations:
        covers = f"the outer and inner sampling of {groups[0].method}"
    note = (
        f"{percent(evpi.level)} intervals cover {covers}. The upward bias has not been taken off, "
        "but intervals reach lower by it. Values of groups do not add up."
    )
    columns, rows = [column for column, _ in kept], zip(*(each for _, each in kept), strict=True)
    brief = range(BRIEF_ROWS) if len(groups) > BRIEF_ROWS else None
    table = Table("evppi", "EVPPI, greatest first", columns, list(rows), note=note, brief=brief)
    return in_money(table, units, *MONEY)


def members(groups: Sequence[GroupValue]) -> list[Block]:
    """The parameters of each group whose name does not list them."""
    named = [(g.name, listed) for g in groups if (listed := ", ".join(g.parameters)) != g.name]
    return [Facts(named, "The groups", place="detail")] if named else []
