"""Designs judged by the formulas and the models together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Generic, TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.estimate import Estimate
from ..points import Array, Indices, Mask, first_occurrences
from ..results import AssessedDesign
from ..space import Space
from ..study import Constraint, Criterion, Design, Quantity
from ..surrogate.forecast import Model
from .pareto import non_dominated

ModelT = TypeVar("ModelT", bound=Model, covariant=True)

# A simulated objective could plausibly be this many standard deviations better than it seems.
HOPE = 1.645
# The margin of a design that has no simulated constraint to keep.
CERTAIN = 1e6


@dataclass(frozen=True)
class Pool:
    """Designs, one a row. `hopes` are optimistic losses; `shortfall` is 0 for a confident design,
    and otherwise says how far its estimates (and, to break ties, its bounds) miss the limits."""

    points: Array
    losses: Array
    hopes: Array
    margin: Array
    slack: Array
    shortfall: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Indices | Mask | list[int]) -> "Pool":
        return Pool(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __or__(self, other: "Pool") -> "Pool":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        joined = Pool(*(np.concatenate(pair) for pair in pairs))
        return joined[first_occurrences(joined.points)]

    def front(self) -> "Pool":
        """The confident designs that no other dominates; of equals, the safest."""
        confident = self[self.slack >= 0]
        return confident[non_dominated(confident.losses, confident.slack)]


@dataclass(frozen=True)
class Belief(Generic[ModelT]):
    """A model for each simulated quantity of a study.

    The best designs sit on several limits at once, where each constraint's risk would add up. Taken
    `jointly`, the shares of their allowed risks that the constraints use must sum to at most one.
    """

    space: Space
    models: Mapping[Quantity, ModelT]
    jointly: bool = field(default=True, kw_only=True)

    @property
    def constraints(self) -> list[tuple[Constraint, Quantity]]:
        """The simulated constraints."""
        return [(c, c.quantity) for c in self.space.study.constraints.values() if c.quantity]

    def assess(self, points: Array) -> Pool:
        """Judge `points`, which must be allowed by the formula constraints."""
        forecasts = {quantity: model.forecast(points) for quantity, model in self.models.items()}
        objectives = self.space.study.objectives.values()
        losses, hopes = np.empty((2, len(points), len(objectives)))
        for column, objective in enumerate(objectives):
            if objective.quantity:
                forecast = forecasts[objective.quantity]
                value, hope = forecast.quantile(0), forecast.quantile(-objective.sign * HOPE)
            elif objective.formula:
                value = hope = self.space.formula(objective.formula, points)
            losses[:, column], hopes[:, column] = objective.sign * value, objective.sign * hope
        margin, slack = np.full((2, len(points)), CERTAIN)
        shortfall, risk = np.zeros((2, len(points)))
        for constraint, quantity in self.constraints:
            needed, own = ndtri(constraint.confidence), forecasts[quantity].margin(constraint)
            margin, slack = np.minimum(margin, own), np.minimum(slack, own - needed)
            risk += ndtr(-own) / (1 - constraint.confidence)
            centre, bound = (
                forecasts[quantity].quantile(-constraint.sign * z) for z in (0, needed)
            )
            shortfall += constraint.excess(centre) + 0.01 * constraint.excess(bound)
        if self.jointly and len(self.constraints) > 1:
            slack = np.minimum(slack, ndtri(0.025) - ndtri((0.025 * risk).clip(1e-300, 0.5)))
        return Pool(points, losses, hopes, margin, slack, shortfall)

    def describe(self, points: Array) -> list[AssessedDesign]:
        """`points` with their objectives and constraints, to report."""
        study = self.space.study
        objectives = {n: self._estimates(o, points, 0.95) for n, o in study.objectives.items()}
        limits = {n: self._estimates(c, points, c.level) for n, c in study.constraints.items()}
        return [
            AssessedDesign(
                design=self.space.decode(point),
                objectives={name: column[row] for name, column in objectives.items() if column},
                constraints={name: column[row] for name, column in limits.items() if column},
            )
            for row, point in enumerate(points)
        ]

    def describe_any(self, design: Design) -> AssessedDesign:
        """The same for a design that may lie outside the space, or beyond what the models know."""
        point = self.space.encode(design)
        if point is None:
            return AssessedDesign(design=design, objectives={}, constraints={})
        models = {q: model for q, model in self.models.items() if model.knows(point)}
        return replace(self, models=models).describe(point[None])[0]

    def _estimates(self, criterion: Criterion, points: Array, level: float) -> list[Estimate]:
        if criterion.formula:
            values = self.space.formula(criterion.formula, points)
            return [Estimate.exact(x) for x in values] if np.isfinite(values).all() else []
        if criterion.quantity and criterion.quantity in self.models:
            return self.models[criterion.quantity].estimates(points, level)
        return []
