"""Minimising a function of one variable in every trial at once."""

from collections.abc import Callable

import numpy as np

from .trial import Array

_GOLDEN = (5**0.5 - 1) / 2


def minimise(function: Callable[[Array], Array], low: float, high: float, trials: int) -> Array:
    """Where `function` is least, to about 1e-4: a coarse grid, then golden sections.

    The minimum may lie on a bound, as a variance component's often does.

    Args:
        function: Takes a point for each trial, and gives a value for each.
        low: The least point.
        high: The greatest.
        trials: How many trials there are.

    Example:
        >>> best = minimise(lambda x: (x - 1) ** 2, -5, 5, trials)
    """
    grid, step = np.linspace(low, high, 17, retstep=True)
    best = grid[np.argmin([function(np.full(trials, point)) for point in grid], axis=0)]
    near, far = np.maximum(best - step, low), np.minimum(best + step, high)
    best = far + _GOLDEN * (near - far)
    least = function(best)
    for _ in range(22):
        probe = near + _GOLDEN * (far - near)
        value = function(probe)
        better = value < least
        near, far = np.where(better, best, probe), np.where(better, far, near)
        best, least = np.where(better, probe, best), np.where(better, value, least)
    return np.asarray(best)
