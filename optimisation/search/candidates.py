"""Designs judged by the formulas and the models together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ...core.estimate import Estimate
from ..points import Array, Indices, Mask, crossed, first_occurrences
from ..results import AssessedDesign
from ..scenarios import across
from ..space import Space
from ..study import Constraint, Criterion, Design, Objective, Quantity
from ..surrogate.models import Forecast, QuantityModel
from .pareto import non_dominated

ModelT = TypeVar("ModelT", bound=QuantityModel, covariant=True)

# A simulated objective could plausibly be this many standard deviations better than it seems.
OPTIMISM = 1.645
# The front is chosen on objectives this many standard deviations worse than they seem, since the
# best of many uncertain designs tends to be one that the model flatters.
CAUTION = 0.75
# Trials are planned for a gap to the limit this many standard deviations less than it seems.
GAP_CAUTION = 0.5
# The margin of a design that has no simulated constraint to keep.
CERTAIN = 30.0
# Candidates are screened under at most this many scenarios of a quantity: those most often worst.
SCREENED_SCENARIOS = 4


@dataclass(frozen=True)
class Candidates:
    """Designs, one a row, as the surrogate sees them.

    `shortfall` is 0 for a confident design, and otherwise says how far its estimates (and, to break
    ties, its bounds) miss the limits. `difficulty` is the sum over constraints and scenarios of
    one trial's variance over the squared gap to the limit: confirming takes a multiple of it.
    """

    points: Array
    losses: Array
    optimistic_losses: Array
    cautious_losses: Array
    margin: Array
    slack: Array
    shortfall: Array
    difficulty: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Indices | Mask | list[int]) -> "Candidates":
        return Candidates(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __or__(self, other: "Candidates") -> "Candidates":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        joined = Candidates(*(np.concatenate(pair) for pair in pairs))
        return joined[first_occurrences(joined.points)]

    def front(self) -> "Candidates":
        """The confident designs that no other dominates; of equals, the safest."""
        confident = self[self.slack >= 0]
        cautious = confident[non_dominated(confident.cautious_losses, confident.slack)]
        return cautious[non_dominated(cautious.losses, cautious.slack)]


@dataclass(frozen=True)
class Surrogate(Generic[ModelT]):
    """A model for each simulated quantity of a study.

    The best designs sit on several limits at once, where each constraint's risk would add up. Taken
    `jointly`, the shares of their allowed risks that the constraints use must sum to at most one,
    after each model's allowance. A quantity is judged under the `screened` scenarios, or else all.
    Its gap to a limit is taken to be `gap_caution` standard deviations less than it seems.
    """

    space: Space
    models: Mapping[Quantity, ModelT]
    jointly: bool = field(default=True, kw_only=True)
    screened: Mapping[Quantity, Indices] = field(default_factory=dict, kw_only=True)
    gap_caution: float = field(default=GAP_CAUTION, kw_only=True)

    @property
    def constraints(self) -> list[tuple[Constraint, Quantity]]:
        """The simulated constraints."""
        return [(c, c.quantity) for c in self.space.study.constraints.values() if c.quantity]

    def scenarios(self, quantity: Quantity) -> Indices:
        """The numbers of the scenarios under which `quantity` is judged."""
        everything = np.arange(len(self.space.scenarios[quantity.hypothesis]))
        return self.screened.get(quantity, everything)

    def forecast(self, quantity: Quantity, points: Array) -> Forecast:
        """The beliefs about `quantity` at `points`."""
        return self.models[quantity].forecast(points, self.scenarios(quantity))

    def worst_scenarios(self, criterion: Criterion, points: Array) -> Indices:
        """For each design, the scenario in which a simulated `criterion` fares worst."""
        assert criterion.quantity
        forecast = self.forecast(criterion.quantity, points)
        if isinstance(criterion, Constraint):
            columns = forecast.margin(criterion).argmin(axis=1)
        else:
            assert isinstance(criterion, Objective)
            columns = (criterion.sign * forecast.quantile(criterion.sign)).argmax(axis=1)
        return np.asarray(self.scenarios(criterion.quantity)[columns])

    def screening(self, probes: Array) -> Self:
        """A quicker surrogate, which looks only at the scenarios that are worst at `probes`."""
        votes: dict[Quantity, list[Indices]] = {}
        averaged = [o.quantity for o in self.space.study.objectives.values() if o.over == "mean"]
        for _, criterion in self.space.study.criteria():
            quantity = criterion.quantity
            has_many = quantity and len(self.scenarios(quantity)) > SCREENED_SCENARIOS
            if quantity and has_many and quantity not in averaged:
                votes.setdefault(quantity, []).append(self.worst_scenarios(criterion, probes))
        screened = {}
        for quantity, worst in votes.items():
            numbers, counts = np.unique(np.concatenate(worst), return_counts=True)
            screened[quantity] = numbers[np.argsort(-counts, kind="stable")[:SCREENED_SCENARIOS]]
        return replace(self, screened=screened)

    def assess(self, points: Array) -> Candidates:
        """Judge `points`, which must be allowed by the formula constraints."""
        forecasts = {quantity: self.forecast(quantity, points) for quantity in self.models}
        objectives = self.space.study.objectives.values()
        losses = np.empty((3, len(points), len(objectives)))
        for column, objective in enumerate(objectives):
            if objective.formula:
                values = self.space.formula(objective.formula, points)
                losses[:, :, column] = objective.sign * values
                continue
            assert objective.quantity
            for layer, z in enumerate((0, -OPTIMISM, CAUTION)):
                each = objective.sign * forecasts[objective.quantity].quantile(objective.sign * z)
                losses[layer, :, column] = each.mean(1) if objective.over == "mean" else each.max(1)
        slack = np.full(len(points), CERTAIN)
        log_chance, shortfall, risk, difficulty = np.zeros((4, len(points)))
        for constraint, quantity in self.constraints:
            forecast, needed = forecasts[quantity], ndtri(constraint.confidence)
            own = forecast.margin(constraint).min(axis=1)
            log_chance += log_ndtr(own)
            own = own - self.jointly * self.models[quantity].allowance
            slack = np.minimum(slack, own - needed)
            risk += ndtr(-own) / (1 - constraint.confidence)
            centre, bound = (forecast.quantile(-constraint.sign * z) for z in (0, needed))
            shortfall += (constraint.excess(centre) + 0.01 * constraint.excess(bound)).max(axis=1)
            gap, variance = self.gaps(constraint, forecast)
            difficulty += (variance / gap**2).sum(axis=1)
        if self.jointly and len(self.constraints) > 1:
            slack = np.minimum(slack, ndtri(0.025) - ndtri((0.025 * risk).clip(1e-300, 0.5)))
        margin = ndtri_exp(log_chance).clip(max=CERTAIN)
        return Candidates(
            points, losses[0], losses[1], losses[2], margin, slack, shortfall, difficulty
        )

    def gaps(self, constraint: Constraint, forecast: Forecast) -> tuple[Array, Array]:
        """A cautious gap to the limit, tiny if there is none, and the variance of one trial."""
        assert constraint.quantity
        seen, limit = self.models[constraint.quantity].seen, constraint.limit
        value = forecast.quantile(-constraint.sign * self.gap_caution)
        if seen.binary:
            rate = ((2 * limit + value) / 3).clip(1e-9, 1 - 1e-9)
            variance = rate * (1 - rate)
        else:
            variance = np.full_like(value, np.average(seen.variance, weights=seen.count))
        variance = variance.clip(1e-12 * (limit**2 or 1.0))
        return np.maximum(constraint.sign * (value - limit), 1e-6 * np.sqrt(variance)), variance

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
        if not len(points) or not criterion.quantity or criterion.quantity not in self.models:
            return []
        count = len(scenarios := self.scenarios(criterion.quantity))
        each = self.models[criterion.quantity].estimates(crossed(points, scenarios), level)
        return [across(criterion, each[row : row + count]) for row in range(0, len(each), count)]
