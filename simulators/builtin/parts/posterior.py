"""Beta posteriors of several arms' risks, and the chances that Bayesian rules ask for.

Each chance is an integral over one arm's risk, taken on an even grid of log odds. There the
densities are smooth and vanish at both ends, whatever the prior, so that the trapezium rule is very
accurate with a hundred points. Nothing is drawn at random.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .compiled import compiled, laid_out
from .trial import Array

_STEPS_PER_SD = 4
_LOG_TAIL = 15.0  # the grid ends where each density is this far below its peak


class BetaPosterior:
    """Independent beta posteriors, from `BinaryArms.posterior`.

    `among` says which arms take part, by arm and trial. `where` says which trials need an answer,
    and the rest get 0.

    Attributes:
        a: The first parameter, by arm and trial.
        b: The second.
    """

    def __init__(self, a: Array, b: Array, events: Array, non_events: Array) -> None:
        self._prior = a, b
        self.a, self.b = laid_out(a + events, events.shape), laid_out(b + non_events, events.shape)

    @property
    def mean(self) -> Array:
        """Each arm's posterior mean."""
        return np.asarray(self.a / (self.a + self.b))

    @property
    def log_evidence(self) -> Array:
        """The log chance of each arm's data under its prior, which weighs a mixture's parts."""
        return np.asarray(special.betaln(self.a, self.b) - special.betaln(*self._prior))

    def chance_beyond(self, risk: ArrayLike, higher_is_better: bool = True) -> Array:
        """Each arm's chance of a risk better than `risk`."""
        risk = np.clip(risk, 0, 1)
        if higher_is_better:
            return np.asarray(special.betainc(self.b, self.a, 1 - risk))
        return np.asarray(special.betainc(self.a, self.b, risk))

    def chance_best(
        self, higher_is_better: bool = True, among: ArrayLike = True, where: ArrayLike = True
    ) -> Array:
        """Each arm's chance of having the best risk."""
        a, b = (self.b, self.a) if higher_is_better else (self.a, self.b)
        return self._lowest(a, b, np.logical_and(among, where), 0.0, np.inf)

    def chance_better(
        self,
        higher_is_better: bool = True,
        margin: ArrayLike = 0.0,
        arm: int = 1,
        where: ArrayLike = True,
    ) -> Array:
        """The chance that `arm` is better than control, or worse by less than `margin`."""
        a, b = (self.b, self.a) if higher_is_better else (self.a, self.b)
        pair = [arm, 0]
        return np.asarray(self._lowest(a[pair], b[pair], where, -np.asarray(margin), np.inf)[0])

    def chance_equivalent(
        self, margin: ArrayLike, among: ArrayLike = True, where: ArrayLike = True
    ) -> Array:
        """The chance that the highest and the lowest risks differ by less than `margin`."""
        chances = self._lowest(self.a, self.b, np.logical_and(among, where), 0.0, margin)
        return np.asarray(np.minimum(chances.sum(axis=0), 1))

    @staticmethod
    def _lowest(a: Array, b: Array, among: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
        limits = laid_out(low, a.shape[1]), laid_out(high, a.shape[1])
        return _others_within(a, b, laid_out(among, a.shape, bool), *limits)


@compiled
def _others_within(a: Array, b: Array, among: Array, low: Array, high: Array) -> Array:
    """For each arm, the chance that every other's risk exceeds its own by from `low` to `high`."""
    chances = np.zeros(a.shape)
    arms = np.empty(len(a), np.int64)
    for trial in range(a.shape[1]):
        count, start, end, step, least = 0, np.inf, -np.inf, np.inf, np.inf
        for arm in range(len(a)):
            if among[arm, trial]:
                arms[count], count = arm, count + 1
                x, y = a[arm, trial], b[arm, trial]
                start, end = min(start, -_reach(y, x)), max(end, _reach(x, y))
                step = min(step, min(np.sqrt(1 / x + 1 / y), 0.7) / _STEPS_PER_SD)
                least = min(least, x, y)
        if count < 2:
            if count:
                chances[arms[0], trial] = 1.0
            continue
        if least < 2 and (low[trial] != 0 or high[trial] < 1):
            # A margin moves the edge of a density, where it may be infinite, inside the grid.
            step = max(step / (3 if least >= 1 else 24), min(step, (end - start) / 30_000))
        points = int((end - start) / step) + 2
        risk, log_risk = np.empty(points), np.empty(points)
        for point in range(points):
            odds = start + point * step
            small = np.exp(-abs(odds))
            risk[point] = (1.0 if odds > 0 else small) / (1 + small)
            log_risk[point] = min(odds, 0.0) - np.log(1 + small)
        density, below = np.empty((count, points)), np.empty((count, points))
        for row in range(count):
            x, y = a[arms[row], trial], b[arms[row], trial]
            _tabulate(x, y, start, step, risk, log_risk, density[row], below[row])

        within = np.empty(count)
        for point in range(points):
            first = _place(risk[point], low[trial], point, start, step)
            last = _place(risk[point], high[trial], point, start, step)
            for row in range(count):
                within[row] = _read(below, density, row, last) - _read(below, density, row, first)
            for row in range(count):
                term = density[row, point]
                for other in range(count):
                    if other != row:
                        term *= within[other]
                chances[arms[row], trial] += term
        for row in range(count):
            chances[arms[row], trial] = min(max(chances[arms[row], trial], 0.0), 1.0)
    return chances


@compiled
def _reach(a: float, b: float) -> float:
    """Log odds above which the density is negligible."""
    mode, peak = np.log(a / b), a * np.log(a / (a + b)) + b * np.log(b / (a + b))
    odds = mode + 5 * np.sqrt(1 / a + 1 / b)
    # The log density is concave, so one step of Newton's method lands beyond the point sought.
    small = np.exp(-abs(odds))
    height = (a + b) * (min(odds, 0.0) - np.log(1 + small)) - b * odds - peak
    slope = a - (a + b) * (1.0 if odds > 0 else small) / (1 + small)
    return float(odds - (height + _LOG_TAIL) / slope)


@compiled
def _tabulate(
    a: float,
    b: float,
    start: float,
    step: float,
    risk: Array,
    log_risk: Array,
    density: Array,
    below: Array,
) -> None:
    """The density for each step, and its running integral with Euler and Maclaurin's correction."""
    peak, total = a * np.log(a / (a + b)) + b * np.log(b / (a + b)), 0.0
    for point in range(len(risk)):
        height = (a + b) * log_risk[point] - b * (start + point * step) - peak
        density[point] = value = np.exp(height) if height > -2 * _LOG_TAIL else 0.0
        below[point] = total + value * (0.5 - step * (a - (a + b) * risk[point]) / 12)
        total += value
    for point in range(len(risk)):
        density[point] *= 1 / total
        below[point] *= 1 / total


@compiled
def _place(risk: float, shift: float, point: int, start: float, step: float) -> float:
    """Where on the grid ``risk + shift`` lies, in steps."""
    if shift == 0:
        return float(point)
    moved = risk + shift
    if moved <= 0 or moved >= 1:
        return np.inf if moved >= 1 else -np.inf
    return float((np.log(moved / (1 - moved)) - start) / step)


@compiled
def _read(below: Array, density: Array, row: int, place: float) -> float:
    """The distribution function between two points, by Hermite's cubic."""
    if place <= 0 or place >= below.shape[1] - 1:
        return 0.0 if place <= 0 else 1.0
    left = int(place)
    x, rise = place - left, below[row, left + 1] - below[row, left]
    bend = (1 - x) * (density[row, left] - rise) - x * (density[row, left + 1] - rise)
    return float(below[row, left] + x * (rise + (1 - x) * bend))
