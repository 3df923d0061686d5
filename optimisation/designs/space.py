"""The design space as arrays. `search/__init__.py` has the notation."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core import lazy_scipy
from ...core.errors import InputError
from ...core.formula import Formula
from ..study import Design, Study, Value, describe_design, scenario_key
from .axis import Axis, Scale
from .points import Array, Mask, distinct


class Space:
    """A study's designs, and what its formulas say of them."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.axes = {name: Axis(parameter) for name, parameter in study.design.items()}
        self.size = math.prod(axis.levels for axis in self.axes.values())
        self.dimensions = max(1, sum(axis.levels > 1 for axis in self.axes.values()))
        self.scenarios = {name: study.scenarios(name) for name in study.simulated_hypotheses}
        # Points of a range that lie between those of its grid are added as they are simulated.
        self.grid_sizes = {name: len(scenarios) for name, scenarios in self.scenarios.items()}
        self._features: dict[str, Array] = {}
        self._scenario_numbers = {
            (name, scenario_key(values)): number
            for name, scenarios in self.scenarios.items()
            for number, values in enumerate(scenarios)
        }
        self.one_hot_dimensions = sum(a.levels if a.is_category else 1 for a in self.axes.values())

    def encode(self, design: Mapping[str, Value]) -> Array | None:
        """`design` as a point, or None if the surrogate has no place for it."""
        point = [axis.encode(design[name]) for name, axis in self.axes.items()]
        return None if None in point else np.array(point)

    def decode(self, point: Array) -> Design:
        """The design at `point`."""
        return {
            name: axis.decode(x) for (name, axis), x in zip(self.axes.items(), point, strict=True)
        }

    def scenario_number(self, hypothesis: str, values: Mapping[str, Any] | None) -> int | None:
        """The place of a scenario among those of `hypothesis`, if the study still has it."""
        values, key = dict(values or {}), (hypothesis, scenario_key(values or {}))
        if key not in self._scenario_numbers and hypothesis in self.scenarios:
            ranges = self.study.ranges(hypothesis)
            corner = values | {name: ends[0] for name, ends in ranges.items()}
            if (hypothesis, scenario_key(corner)) in self._scenario_numbers and all(
                isinstance(values.get(name), int | float) and low <= values[name] <= high
                for name, (low, high) in ranges.items()
            ):
                self._scenario_numbers[key] = len(self.scenarios[hypothesis])
                self.scenarios[hypothesis].append(values)
                self._features.pop(hypothesis, None)
        return self._scenario_numbers.get(key)

    def scenario_features(self, hypothesis: str) -> Array:
        """A row for each scenario: the numbers that vary, from -0.5 to 0.5, and words one-hot."""
        if hypothesis not in self._features:
            rows = [dict(_leaves(values)) for values in self.scenarios[hypothesis]]
            names = list(dict.fromkeys(name for row in rows for name in row))
            table = np.array([[row.get(name, 0.0) for name in names] for row in rows])
            table = table[:, np.ptp(table, axis=0) > 0]
            table = (table - table.min(axis=0)) / np.ptp(table, axis=0) - 0.5
            self._features[hypothesis] = distinct(table.T).T if table.size else table
        return self._features[hypothesis]

    def _columns(self, points: Array) -> list[tuple[Axis, Array]]:
        return list(zip(self.axes.values(), points.T, strict=True))

    def from_unit(self, unit: Array, scale: Scale | None = None) -> Array:
        """The designs at positions in the unit cube."""
        columns = self._columns(unit.clip(0, 1))
        return np.column_stack([axis.from_unit(x, scale) for axis, x in columns])

    def to_unit(self, points: Array) -> Array:
        """The positions of designs in the unit cube."""
        return np.column_stack([axis.to_unit(x) for axis, x in self._columns(points)])

    def contains(self, point: Array) -> bool:
        """Whether `point` is within the ranges, beyond which no surrogate is trusted."""
        return all(a.low <= x <= a.high for a, x in zip(self.axes.values(), point, strict=True))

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
        keep = self.violation(points) == 0
        for axis, x in self._columns(points):
            keep &= (x.clip(axis.low, axis.high) if axis.is_continuous else axis.snap(x)) == x
        for objective in self.study.objectives.values():
            if objective.formula is not None:
                keep &= np.isfinite(self.formula(objective.formula, points))
        return np.asarray(keep)

    def everything(self) -> Array:
        """Every design, allowed or not."""
        levels = [axis.all_levels() for axis in self.axes.values()]
        return np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1).reshape(-1, len(levels))

    def corners(self) -> Array:
        """The designs with every parameter at one of its ends."""
        ends = [sorted({axis.low, axis.high}) for axis in self.axes.values()]
        return np.array(list(itertools.product(*ends)))

    def sobol(self, count: int, rng: np.random.Generator, scale: Scale | None = None) -> Array:
        """Evenly spread designs, allowed or not, in Sobol order."""
        sequence = lazy_scipy.stats.qmc.Sobol(len(self.axes), rng=rng)
        return self.from_unit(sequence.random_base2(math.ceil(math.log2(count)))[:count], scale)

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
        steps = (rng.random(shape) < 0.6 / shape[1]) * rng.choice([-1, 1], shape)
        for column, axis in enumerate(self.axes.values()):
            children[:, column] = axis.snap(children[:, column], steps[:, column])
            if axis.is_category:
                jumps = rng.random(count) < 0.1
                children[jumps, column] = rng.integers(axis.levels, size=jumps.sum())
        return children

    def grid_steps(self, points: Array) -> Array:
        """For each design and objective, the least change that one step of the grid makes.

        It is 0 for an objective that is simulated, or depends on continuous parameters alone.
        """
        steps = np.full((len(points), len(self.study.objectives)), np.inf)
        for column, axis in enumerate(self.axes.values()):
            for direction in () if axis.is_continuous or axis.is_category else (-1, 1):
                moved = points.copy()
                moved[:, column] = axis.snap(points[:, column], direction)
                for index, objective in enumerate(self.study.objectives.values()):
                    if formula := objective.formula:
                        change = self.formula(formula, points) - self.formula(formula, moved)
                        gain = np.where(objective.sign * change > 0, np.abs(change), np.inf)
                        steps[:, index] = np.minimum(steps[:, index], gain)
        return np.where(np.isfinite(steps), steps, 0.0)

    @cached_property
    def survey(self) -> Array:
        """Allowed designs from all over the space or, if none is, the one that comes nearest."""
        rng, wanted = np.random.default_rng(0), 2048
        if self.size <= 2 * wanted:
            points = self.everything()
        else:
            scaled, linear = (
                self.sobol(wanted * 3 // 4, rng),
                self.sobol(wanted // 4, rng, "linear"),
            )
            points = np.vstack([self.corners(), scaled, linear])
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


def _leaves(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], float]]:
    """The numbers in nested lists and tables, each after its path. A word is a 1 at its own."""
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves(item, (*path, key))
    elif isinstance(value, int | float):
        yield path, float(value)
    else:
        yield (*path, str(value)), 1.0
