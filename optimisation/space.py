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
from scipy.stats import qmc

from ..core.errors import InputError
from ..core.formula import Formula
from .axis import Axis
from .points import Array, Mask, distinct
from .study import Design, Study, Value, describe_design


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
