"""Rising curves of straight pieces: cumulative hazards, and recruitment over time."""

from typing import Self

import numpy as np

from ..compiled import compiled, laid_out
from ..trial import Array

# The last knot of every curve, in months.
NEVER = 1e9
_ONE_CELL = np.zeros((1, 1), np.int16)


class Curves:
    """A curve through the origin for each cell, from knots in arrays (knots, cells, trials).

    There is a single trial if all have the same curves. Beyond its last knot a curve is infinite.
    """

    def __init__(self, xs: Array, ys: Array) -> None:
        self._given = xs, ys
        shape = np.broadcast_shapes(xs.shape, ys.shape)[::-1]
        self._knots = laid_out(xs.T, shape), laid_out(ys.T, shape)

    def inverse(self) -> Self:
        """The curves that undo these."""
        return type(self)(*reversed(self._given))

    def at(self, xs: Array, cells: Array = _ONE_CELL) -> Array:
        """The curves' heights. Both arguments have a row for each trial, or one for all."""
        if cells is _ONE_CELL:
            cells = np.zeros((1, xs.shape[1]), np.int16)
        return _interpolate(xs, cells, *self._knots)


@compiled
def _interpolate(points: Array, cells: Array, xs: Array, ys: Array) -> Array:
    heights = np.empty((max(len(points), len(cells), len(xs)), points.shape[1]))
    last = xs.shape[2] - 1
    for row in range(len(heights)):
        point, cell, height = points[row % len(points)], cells[row % len(cells)], heights[row]
        x, y = xs[row % len(xs)], ys[row % len(xs)]
        if last == 1:
            slopes = y[:, 1] / x[:, 1]
            for i in range(len(point)):
                height[i] = point[i] * slopes[cell[i]]
            continue
        for i in range(len(point)):
            own, low, span = cell[i], 0, last
            while span > 1:  # bisection, with no branch to mispredict
                half = span >> 1
                low += half * (x[own, low + half] <= point[i])
                span -= half
            slope = (y[own, low + 1] - y[own, low]) / (x[own, low + 1] - x[own, low])
            inside = y[own, low] + (point[i] - x[own, low]) * slope
            height[i] = inside if point[i] < x[own, last] else np.inf
    return heights
