"""The design space as arrays.

Notation used throughout the search: a *point* is one design as a row of floats (a choice is the
index of its value), and `points` has shape (designs, parameters). *Features* are what the
surrogate sees: each number scaled to about [-0.5, 0.5], sizes on the log scale, words one-hot.
"""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from ..core.errors import InputError
from ..core.formula import Formula
from .study import Choice, Design, Integer, Real, Study, Value, describe_design

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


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
        elif isinstance(parameter, Integer):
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
        if isinstance(self.parameter, Real):
            return np.clip(np.round(column, self.decimals), self.low, self.high)
        level = np.clip(np.round((column - self.low) / self.step), 0, self.levels - 1)
        return self.low + self.step * level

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


class Space:
    """A study's designs, and what its formulas say of them."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.axes = {name: Axis(parameter) for name, parameter in study.design.items()}
        self.size = math.prod(axis.levels for axis in self.axes.values())
        self.dimensions = max(1, sum(axis.levels > 1 for axis in self.axes.values()))

    def encode(self, design: Mapping[str, Value]) -> Array | None:
        """`design` as a point, or None if the surrogate has no place for it."""
        point = [axis.encode(design[name]) for name, axis in self.axes.items()]
        return None if None in point else np.array(point)

    def decode(self, point: Array) -> Design:
        """The design at `point`."""
        return {
            name: axis.decode(x) for (name, axis), x in zip(self.axes.items(), point, strict=True)
        }

    def _columns(self, points: Array) -> list[tuple[Axis, Array]]:
        return list(zip(self.axes.values(), points.T, strict=True))

    def snap(self, points: Array) -> Array:
        """The nearest designs in the space."""
        return np.column_stack([axis.snap(x) for axis, x in self._columns(points)])

    def from_unit(self, unit: Array, logarithmic: bool = True) -> Array:
        """The designs at positions in the unit cube."""
        columns = self._columns(unit.clip(0, 1))
        return np.column_stack([axis.from_unit(x, logarithmic) for axis, x in columns])

    def to_unit(self, points: Array) -> Array:
        """The positions of designs in the unit cube."""
        return np.column_stack([axis.to_unit(x) for axis, x in self._columns(points)])

    def features(self, points: Array) -> Array:
        """What the surrogate sees of `points`."""
        return np.hstack([axis.features(x) for axis, x in self._columns(points)])

    def formula(self, formula: Formula, points: Array) -> Array:
        """The value of `formula` at `points`; not finite where it is undefined."""
        columns = zip(self.axes, self._columns(points), strict=True)
        values = {name: axis.number(x) for name, (axis, x) in columns if name in formula.names}
        result = formula.evaluate({**self.study.constants, **values})
        return np.broadcast_to(result, len(points))

    def numbers(self, points: Array) -> dict[str, Array | float]:
        """Everything that a formula can name, at `points`."""
        columns = zip(self.axes, self._columns(points), strict=True)
        return {**self.study.constants, **{name: axis.number(x) for name, (axis, x) in columns}}

    def violation(self, points: Array) -> Array:
        """How far each design breaks the formula constraints: 0 if it keeps them all."""
        total = np.zeros(len(points))
        for constraint in self.study.constraints.values():
            if constraint.formula is not None:
                total += constraint.excess(self.formula(constraint.formula, points))
        return total

    def allowed(self, points: Array) -> Mask:
        """Which `points` lie in the space, keep the formula constraints and have objectives."""
        keep = (self.violation(points) == 0) & (self.snap(points) == points).all(axis=1)
        for objective in self.study.objectives.values():
            if objective.formula is not None:
                keep &= np.isfinite(self.formula(objective.formula, points))
        return np.asarray(keep)

    def everything(self) -> Array:
        """Every design, allowed or not."""
        levels = [a.snap(a.low + a.step * np.arange(a.levels)) for a in self.axes.values()]
        return np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1).reshape(-1, len(levels))

    def corners(self) -> Array:
        """The designs with every parameter at one of its ends."""
        ends = [sorted({axis.low, axis.high}) for axis in self.axes.values()]
        return np.array(list(itertools.product(*ends)))

    def sobol(self, count: int, rng: np.random.Generator, logarithmic: bool = True) -> Array:
        """Evenly spread designs, allowed or not, in Sobol order."""
        sequence = qmc.Sobol(len(self.axes), rng=rng)
        return self.from_unit(
            sequence.random_base2(math.ceil(math.log2(count)))[:count], logarithmic
        )

    def mutate(self, parents: Array, count: int, rng: np.random.Generator) -> Array:
        """Designs near `parents` at every scale, from one level away to across the space."""
        first, second, third = parents[rng.integers(len(parents), size=(3, count))]
        shape = first.shape
        # Differences between parents point along the narrow ridges that two constraints leave.
        along = (self.to_unit(second) - self.to_unit(third)) * (rng.random((count, 1)) < 0.4)
        scale = 10 ** rng.uniform(-2.7, -0.5, (count, 1))
        moved = rng.random(shape) < rng.uniform(0.3, 1, (count, 1))
        shift = along * rng.random((count, 1)) ** 2 + scale * moved * rng.normal(size=shape)
        children = self.from_unit(self.to_unit(first) + shift)
        steps = np.array([axis.step for axis in self.axes.values()])
        nudged = rng.random(shape) < 0.6 / shape[1]
        children += nudged * rng.choice([-1, 1], shape) * steps
        for column, axis in enumerate(self.axes.values()):
            if axis.is_category:
                jumps = rng.random(count) < 0.1
                children[jumps, column] = rng.integers(axis.levels, size=jumps.sum())
        return self.snap(children)

    @cached_property
    def survey(self) -> Array:
        """Allowed designs from all over the space or, if none is, the one that comes nearest."""
        rng, wanted = np.random.default_rng(0), 2048
        if self.size <= 2 * wanted:
            points = self.everything()
        else:
            points = np.vstack([self.corners(), self.sobol(wanted, rng)])
            if self.allowed(points).sum() < wanted / 2:
                more = self.everything() if self.size <= 2**18 else self.sobol(2**16, rng)
                points = np.vstack([points, rng.permutation(more)])
        self._require_defined_formulas(points)
        for _ in range(200 if self.size > 2**18 else 0):
            allowed = points[self.allowed(points)]
            if len(allowed) >= wanted / 8:
                break
            nearest = points[np.argsort(self.violation(points), kind="stable")[: wanted // 8]]
            points = distinct(np.vstack([nearest, self.mutate(nearest, wanted, rng)]))
        allowed = distinct(points[self.allowed(points)])[: 2 * wanted]
        return allowed if len(allowed) else points[[self.violation(points).argmin()]]

    def _require_defined_formulas(self, points: Array) -> None:
        """A formula may be undefined only where another constraint rules the design out."""
        ruled_out = np.zeros(len(points), dtype=bool)
        for constraint in self.study.constraints.values():
            if constraint.formula is not None:
                excess = constraint.excess(self.formula(constraint.formula, points))
                ruled_out |= np.isfinite(excess) & (excess > 0)
        for path, criterion in self.study.criteria():
            if criterion.formula is not None:
                undefined = ~np.isfinite(self.formula(criterion.formula, points))
                if undefined.all() or (undefined & ~ruled_out).any():
                    where = self.decode(points[np.argmax(undefined & ~ruled_out)])
                    raise InputError(
                        f"{criterion.formula.text!r} is undefined or too large at "
                        f"{describe_design(where)}. Mend it, or narrow the ranges.",
                        f"{path}.formula",
                    )


def row_keys(points: Array) -> NDArray[np.void]:
    """One comparable value for each row."""
    rows = np.ascontiguousarray(points + 0.0)
    return rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()


def first_occurrences(points: Array) -> Indices:
    """The rows that repeat no earlier row, in order."""
    return np.sort(np.unique(row_keys(points), return_index=True)[1])


def distinct(points: Array) -> Array:
    """`points` without repeats, in order."""
    return points[first_occurrences(points)]


def among(points: Array, others: Array) -> Mask:
    """Which `points` are also in `others`."""
    return np.isin(row_keys(points), row_keys(others))


def spread(positions: Array, count: int, chosen: list[int]) -> list[int]:
    """`chosen`, grown to `count` rows by adding the farthest from those so far, one at a time."""
    chosen = list(chosen)
    distance = np.full(len(positions), np.inf)
    for index in chosen:
        distance = np.minimum(distance, np.square(positions - positions[index]).sum(axis=1))
    distance[chosen] = -1
    while len(chosen) < min(count, len(positions)):
        chosen.append(index := int(distance.argmax()))
        distance = np.minimum(distance, np.square(positions - positions[index]).sum(axis=1))
        distance[index] = -1
    return chosen
