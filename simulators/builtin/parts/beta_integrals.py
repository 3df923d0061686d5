"""The chance that one arm's risk is the lowest, under independent beta posteriors.

It is an integral over that arm's risk, taken on an even grid of log odds. There the densities are
smooth and vanish at both ends, whatever the prior, so that the trapezium rule is very accurate with
a hundred points.
"""

import numpy as np

from .compiled import compiled
from .trial import Array

_STEPS_PER_SD = 4
_LOG_TAIL = 15.0  # the grid ends where each density is this far below its peak


@compiled
def betas_within(a: Array, b: Array, among: Array, low: Array, high: Array) -> Array:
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
