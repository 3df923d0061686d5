"""One design parameter as the search sees it."""

import math

import numpy as np

from .points import Array
from .study import Choice, Integer, Real, Value
from .study.design import DECIMALS


class Axis:
    """One design parameter as evenly spaced levels. A real has some hundreds, on round numbers."""

    def __init__(self, parameter: Integer | Real | Choice) -> None:
        self.parameter = parameter
        self.numbers: Array | None = None
        self.is_category = False
        if isinstance(parameter, Choice):
            self.low, self.high, self.step = 0.0, len(parameter.values) - 1.0, 1.0
            self.is_category = not parameter.is_numeric
            if parameter.is_numeric:
                self.numbers = np.array(parameter.values, dtype=float)
        elif parameter.step is not None:
            self.low, self.high = (float(end) for end in parameter.ends)
            self.step = float(parameter.step)
        else:
            self.low, self.high = parameter.low, parameter.high
            resolution = (self.high - self.low) / 200 or 1.0
            if self.low > 0:
                resolution = min(resolution, self.low / 10)
            self.decimals = -math.floor(math.log10(resolution))
            self.step = 10.0**-self.decimals
        self.levels = round((self.high - self.low) / self.step) + 1
        self.smallest, self.largest = self.low, self.high
        if self.numbers is not None:
            self.smallest, self.largest = self.numbers.min(), self.numbers.max()
        self.is_log = self.smallest > 0 and self.largest >= 2 * self.smallest

    def number(self, column: Array) -> Array:
        """The values that formulas see."""
        return column if self.numbers is None else self.numbers[column.astype(int)]

    def snap(self, column: Array) -> Array:
        """The nearest levels."""
        if isinstance(self.parameter, Real) and self.parameter.step is None:
            return np.clip(np.round(column, self.decimals), self.low, self.high)
        level = np.clip(np.round((column - self.low) / self.step), 0, self.levels - 1)
        values: Array = self.low + self.step * level
        return np.round(values, DECIMALS) if isinstance(self.parameter, Real) else values

    def from_unit(self, unit: Array, logarithmic: bool = True) -> Array:
        """The levels at positions from 0 to 1, by default even on the surrogate's scale."""
        if isinstance(self.parameter, Choice) or self.levels <= 8:
            return self.snap(self.low + self.step * (unit * self.levels - 0.5))
        if self.is_log and logarithmic:
            return self.snap(self.low * (self.high / self.low) ** unit)
        return self.snap(self.low + unit * (self.high - self.low))

    def to_unit(self, column: Array) -> Array:
        """The inverse of `from_unit`."""
        if isinstance(self.parameter, Choice) or self.levels <= 8:
            return ((column - self.low) / self.step + 0.5) / self.levels
        return self.features(column)[:, 0] + 0.5

    def features(self, column: Array) -> Array:
        """One column, or one for each value of a category."""
        if self.is_category:
            return np.where(column[:, None] == np.arange(self.levels), math.sqrt(0.5), 0.0)
        values, ends = self.number(column), np.array([self.smallest, self.largest])
        if self.is_log:
            values, ends = np.log(values), np.log(ends)
        return np.asarray((values - ends.mean()) / (ends[1] - ends[0] or 1.0))[:, None]

    def encode(self, value: Value) -> float | None:
        """`value` as a coordinate, or None if the surrogate has no place for it."""
        if isinstance(self.parameter, Choice):
            values = self.parameter.values
            return float(values.index(value)) if value in values else None
        if isinstance(value, str) or (self.is_log and value <= 0):
            return None
        return float(value)

    def decode(self, coordinate: float) -> Value:
        """The value that a simulator is given."""
        if isinstance(self.parameter, Choice):
            return self.parameter.values[int(coordinate)]
        return int(coordinate) if isinstance(self.parameter, Integer) else float(coordinate) + 0.0
