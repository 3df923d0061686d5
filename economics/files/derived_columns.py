"""Telling results from parameters, among the columns beside the outcomes.

A name is often no guide: 'Incremental cost of stroke' is an input. Nor are the numbers alone: in
a simple model an input may equal a difference in costs. So a doubtful name is tested by numbers.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ..decision.names import key, words
from .increments import equal, is_increment
from .outcomes import Outcome
from .table import Table
from .vocabulary import (
    COST,
    EFFECT,
    LIFE_YEARS,
    NET_BENEFIT,
    UNDISCOUNTED,
    UTILITY,
    mentions,
    names_result,
    split_role,
)

_COST = {word for word in COST if len(word) > 1}
_EFFECT = {word for word in EFFECT if len(word) > 1}
# These are as likely to name an input as an outcome.
_VAGUE = UTILITY | {"eff", "effect", "effects", "effectiveness"}
_CHOICE = {"best", "optimal", "optimum", "winner", "preferred", "ce"}
_USUAL_THRESHOLDS = (13e3, 15e3, 20e3, 25e3, 30e3, 35e3, 50e3, 80e3, 100e3, 150e3)


class DerivedColumns:
    """What the first rows of `table` show of its other columns, given its `outcomes`."""

    def __init__(self, table: Table, outcomes: Sequence[Outcome]) -> None:
        self.table, self.strategies = table, outcomes[0].strategies
        own = [each.columns for each in outcomes]
        # In a long table every strategy shares a column, and there is only the name to go by.
        self.heads = [table.head(columns) for columns in own if len(set(columns)) == len(columns)]
        self.is_priced = len(self.heads) == 2 and outcomes[0].role == "cost"
        self.span = range(min(map(min, own)), max(map(max, own)))

    def results(self, columns: Sequence[int]) -> list[int]:
        """Those of `columns` that are worked out from the outcomes."""
        parts = self.parts_of_totals(columns)
        return [column for column in columns if column in parts or self.is_result(column)]

    def is_result(self, column: int) -> bool:
        header, values = self.table.headers[column], self.table.head([column])
        if names_result(header):
            return True
        of_strategy = any(self._names(header, name) for name in self.strategies)
        measure = mentions(header, _COST | _EFFECT)
        if of_strategy and measure and column in self.span:
            return True
        split = split_role(header, _COST | _EFFECT)
        if split and key(split[0]) in map(key, self.strategies) and not mentions(header, _VAGUE):
            return True
        if is_increment(header) and mentions(header, LIFE_YEARS | UNDISCOUNTED):
            return True
        if not self.heads:
            return False
        present = ~np.isnan(values[:, 0])
        values, heads = values[present], [head[present] for head in self.heads]
        if len(values) < 5 or not values.std():
            return False
        if (is_increment(header) or (of_strategy and measure)) and _is_difference(values, heads):
            # "Utility increment" may be all that there is to the difference in QALYs.
            return not mentions(header, UTILITY) or of_strategy
        if not self.is_priced:
            return False
        costs, effects = heads
        doubtful = of_strategy or is_increment(header) or mentions(header, NET_BENEFIT | _CHOICE)
        if costs.shape[1] > 1 and _is_net_benefit(values, costs, effects):
            return True
        return doubtful and (
            _is_net_benefit(values, _gaps(costs), _gaps(effects))
            or _is_choice(values, costs, effects)
        )

    def parts_of_totals(self, columns: Sequence[int]) -> set[int]:
        """Columns such as 'Warfarin drug costs' that add up to their strategy's total."""
        found: set[int] = set()
        for head, role in zip(self.heads, (_COST, _EFFECT), strict=False):
            headers = self.table.headers
            measures = [column for column in columns if mentions(headers[column], role)]
            for name, total in zip(self.strategies, head.T, strict=True):
                parts = [column for column in measures if self._names(headers[column], name)]
                values = np.nan_to_num(self.table.head(parts))
                if 1 < len(parts) < len(total) / 2:
                    # Inputs may be named alike, and take no part in the sum.
                    weights = np.linalg.lstsq(values, total, rcond=None)[0]
                    for used in (np.abs(weights - 1) < 0.1, np.ones(len(parts), bool)):
                        if used.sum() > 1 and equal(values @ used, total, total.std() / 5):
                            found.update(np.array(parts)[used].tolist())
                            break
        return found

    @staticmethod
    def _names(header: str, strategy: str) -> bool:
        return bool(words(strategy)) and set(words(strategy)) <= set(words(header))


def _gaps(head: Array) -> Array:
    """Each strategy less each other, and less a comparator of zero."""
    head = np.insert(head, 0, 0.0, axis=1)
    return (head[:, :, None] - head[:, None, :]).reshape(len(head), -1)


def _is_difference(values: Array, heads: list[Array]) -> bool:
    return any(equal(_gaps(head), values, float(values.std())).any() for head in heads)


def _is_net_benefit(values: Array, costs: Array, effects: Array) -> bool:
    """Whether `values` are a column's net benefit, or the best of them, at some threshold."""
    with np.errstate(all="ignore"):
        implied = (values + costs) / effects
        wtp = np.median(implied, axis=0)
        best = np.median(implied.min(axis=1))
        # Unless both vary, an input that drives one of them alone would pass.
        spread = np.minimum(costs.std(axis=0), wtp * effects.std(axis=0)) / 2
        telling = (wtp >= 1000) & (spread > 1e-9 * np.abs(costs).mean(axis=0))
        most = (best * effects - costs).max(axis=1, keepdims=True)
        return bool(
            (equal(wtp * effects - costs, values, spread) & telling).any()
            or (telling.all() and equal(most, values, float(spread.min())).all())
        )


def _is_choice(values: Array, costs: Array, effects: Array) -> bool:
    """Whether `values` say which strategy is best in each run, or whether one is."""
    if (values % 1).any():
        return False
    for wtp in _USUAL_THRESHOLDS:
        benefits = wtp * effects - costs
        best = benefits.argmax(axis=1)[:, None]
        marks = np.hstack([best + 1, best == np.arange(costs.shape[1]), _gaps(benefits) > 0])
        if (marks == values).all(axis=0).any():
            return True
    return False
