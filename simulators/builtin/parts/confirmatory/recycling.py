"""Maurer and Bretz's procedure: a graph of group sequential tests.

When a test gains level, its bounds at all looks so far are worked out again at the new level, and
its latest statistic is set against the new bound. Earlier statistics are not.
"""

import numpy as np

from .....core import lazy_scipy as scipy
from ..trial import Array
from .boundaries import Boundary
from .cohort import Cohort
from .plan import Plan


class Recycling:
    """The tests of many trials. Arrays have a row for each test."""

    def __init__(self, plan: Plan, boundaries: list[Boundary], trials: int) -> None:
        self._plan, self._boundaries = plan, boundaries
        self._counts: list[list[Array]] = [[] for _ in plan.tests]
        self._z = np.full((len(plan.tests), trials), np.nan)
        # The level at which each latest statistic has failed.
        self._tried = np.zeros(self._z.shape)

    def test(self, look: int, cohort: Cohort, date: Array, live: Array, left: Array) -> Array:
        """Which of the `live` tests a look rejects. `left` are those still in the graph."""
        for row, test in enumerate(self._plan.tests):
            if look in test.looks or (test.rules.binding and look in test.futility_looks):
                result = cohort.compare(test.comparison, date, live[row])
                self._counts[row].append(np.where(np.isnan(result.z), 0, result.size))
                if look in test.looks:
                    self._z[row], self._tried[row] = result.z, 0
        rejected = np.zeros_like(live)
        while True:
            levels = self._plan.levels_when(left & ~rejected)
            due = live & ~rejected & (levels > self._tried) & (self._z > 0)
            if not due.any():
                return rejected
            self._tried[due] = levels[due]
            for row in np.flatnonzero(due.any(axis=1)).tolist():
                rejected[row, due[row]] = self._crosses(row, look, due[row], levels[row])

    def _crosses(self, row: int, look: int, trials: Array, levels: Array) -> Array:
        boundary, test = self._boundaries[row], self._plan.tests[row]
        latest = max(each for each in test.looks if each <= look)
        counts = np.array(self._counts[row][: boundary.looks.index(latest) + 1])[:, trials]
        allowed, z = boundary.allowed(levels[trials], counts), self._z[row, trials]
        # The nominal level lies between this look's share of the error and all that is spent.
        p_value = scipy.special.ndtr(-z)
        crosses = p_value < np.diff(allowed, axis=0, prepend=0)[-1]
        unclear = ~crosses & ((p_value < allowed[-1]) | test.rules.binding)
        if unclear.any():
            crosses[unclear] = boundary.is_crossed(
                z[unclear], counts[:, unclear], allowed[:, unclear]
            )
        return np.asarray(crosses)
