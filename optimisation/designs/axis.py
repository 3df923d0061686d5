"""One design parameter as the search sees it: a grid of levels, and the scale on which it acts."""

import math
from typing import Literal

import numpy as np

from ...core import lazy_scipy as scipy
from ..study import Choice, Integer, Real, Value
from ..study.design import DECIMALS
from .points import Array

Scale = Literal["linear", "log", "probit"]

# A real parameter without a step has at least this many levels, on round numbers.
REAL_LEVELS = 200
# With this few levels, each is drawn equally often whatever the scale.
FEW_LEVELS = 8


class Axis:
    """The levels of one design parameter.

    `scale` is that on which it is likeliest to act smoothly, and on which designs are drawn evenly.
    On the probit scale, an end of exactly 0 or 1 is moved inwards by `inset`.
    """

    def __init__(self, parameter: Integer | Real | Choice) -> None:
        self.parameter = parameter
        self.numbers: Array | None = None
        self._grid: Array | None = None
        self.is_category = isinstance(parameter, Choice) and not parameter.is_numeric
        self.is_continuous = isinstance(parameter, Real) and parameter.step is None
        if isinstance(parameter, Choice):
            self.low, self.high, self.step = 0.0, len(parameter.values) - 1.0, 1.0
            if parameter.is_numeric:
                self.numbers = np.array(parameter.values, dtype=float)
        else:
            self.low, self.high = (float(end) for end in parameter.ends)
            self.step = float(parameter.step or _round_step(self.low, self.high))
        self.smallest, self.largest = self.low, self.high
        if self.numbers is not None:
            self.smallest, self.largest = self.numbers.min(), self.numbers.max()
        self.is_probability = not isinstance(parameter, Integer) and (
            0 <= self.smallest < self.largest <= 1
        )
        self.levels = round((self.high - self.low) / self.step) + 1
        self.inset = self.step / 2
        if self.is_continuous:
            self._grid = _real_grid(self.low, self.high, self.is_probability)
            self.levels, self.inset = len(self._grid), self.step / 20
        elif self.numbers is not None and self.levels > 1:
            self.inset = float(np.diff(np.sort(self.numbers)).min()) / 2
        self.scale = self._likeliest_scale()

    def _likeliest_scale(self) -> Scale:
        if self.is_category or self.levels <= 2 or self.smallest < 0:
            return "linear"
        if self.is_probability:
            return "probit"
        return "log" if self.smallest > 0 else "linear"

    def number(self, column: Array) -> Array:
        """The values that formulas see."""
        return column if self.numbers is None else self.numbers[column.astype(int)]

    def all_levels(self) -> Array:
        """Every level, in order."""
        if self._grid is not None:
            return self._grid
        return self.snap(self.low + self.step * np.arange(self.levels))

    def snap(self, column: Array, steps: Array | int = 0) -> Array:
        """The nearest levels, or those so many `steps` further on."""
        if self._grid is not None:
            nearest = np.searchsorted((self._grid[1:] + self._grid[:-1]) / 2, column)
            return np.asarray(self._grid[np.clip(nearest + steps, 0, self.levels - 1)])
        level = np.clip(np.round((column - self.low) / self.step) + steps, 0, self.levels - 1)
        values: Array = self.low + self.step * level
        return np.round(values, DECIMALS) if isinstance(self.parameter, Real) else values

    def scaled(self, values: Array, scale: Scale) -> Array:
        """Numbers on a scale."""
        offset, factor = self.affine(scale)
        inside = offset + factor * values
        if scale == "linear":
            return inside
        return np.log(inside) if scale == "log" else scipy.special.ndtri(inside)

    def affine(self, scale: Scale) -> tuple[float, float]:
        """The offset and factor that keep every level finite on `scale`."""
        below = self.inset if scale != "linear" and self.smallest == 0 else 0.0
        above = self.inset if scale == "probit" and self.largest == 1 else 0.0
        return below, 1 - below - above if scale == "probit" else 1.0

    def from_unit(self, unit: Array, scale: Scale | None = None) -> Array:
        """The levels at positions from 0 to 1, spaced evenly on `scale` or the likeliest one."""
        if isinstance(self.parameter, Choice) or self.levels <= FEW_LEVELS:
            return self.snap(self.low + self.step * (unit * self.levels - 0.5))
        scale = scale or self.scale
        start, end = self.scaled(np.array([self.low, self.high]), scale)
        scaled = start + unit * (end - start)
        inside = scaled
        if scale != "linear":
            inside = np.exp(scaled) if scale == "log" else scipy.special.ndtr(scaled)
        offset, factor = self.affine(scale)
        return self.snap((inside - offset) / factor)

    def to_unit(self, column: Array) -> Array:
        """The inverse of `from_unit`."""
        if isinstance(self.parameter, Choice) or self.levels <= FEW_LEVELS:
            return ((column - self.low) / self.step + 0.5) / self.levels
        start, end = self.scaled(np.array([self.low, self.high]), self.scale)
        return np.asarray((self.scaled(column, self.scale) - start) / (end - start))

    def encode(self, value: Value) -> float | None:
        """`value` as a coordinate, or None if its scale has no place for it."""
        if isinstance(self.parameter, Choice):
            values = self.parameter.values
            return float(values.index(value)) if value in values else None
        if isinstance(value, str):
            return None
        with np.errstate(all="ignore"):
            scaled = self.scaled(np.array(float(value)), self.scale)
        return float(value) if np.isfinite(scaled).all() else None

    def decode(self, coordinate: float) -> Value:
        """The value that a simulator is given."""
        if isinstance(self.parameter, Choice):
            return self.parameter.values[int(coordinate)]
        return int(coordinate) if isinstance(self.parameter, Integer) else float(coordinate) + 0.0


def _round_step(low: float, high: float) -> float:
    """The power of ten that cuts a range into hundreds of levels."""
    return float(10.0 ** math.floor(math.log10((high - low) / REAL_LEVELS or 1.0)))


def _real_grid(low: float, high: float, is_probability: bool) -> Array:
    """Round numbers, finer towards 0 and towards a probability of 1, where ratios matter."""
    step = _round_step(low, high)
    decimals = round(-math.log10(step))
    parts = [np.round(step * np.arange(math.floor(low / step), high / step + 1), decimals)]
    # Three significant figures down to the end of the range, or one more decimal if that is 0.
    ends = ([low] if low >= 0 else []) + ([1 - high] if is_probability else [])
    for side, end in enumerate(ends):
        decades = math.ceil(math.log10(100 * step / end)) if end > 0 else 1
        for decade in range(1, min(decades, 12) + 1):
            near = step / 10**decade * np.arange(1, 1000)
            parts.append(np.round(1 - near if side else near, decimals + decade))
    levels = np.concatenate(parts)
    return np.unique(np.concatenate([[low, high], levels[(levels > low) & (levels < high)]]))
