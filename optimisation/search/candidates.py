"""Designs judged by the formulas and the models together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ...core.estimate import Estimate
from .. import tuning
from ..designs.points import Array, Indices, Mask, crossed, first_occurrences
from ..designs.space import Space
from ..figures.worst_case import across
from ..results import AssessedDesign
from ..study import Constraint, Criterion, Design, Objective, Quantity
from ..surrogate.models import Forecast, QuantityModel
from .pareto import non_dominated

ModelT = TypeVar("ModelT", bound=QuantityModel, covariant=True)

# The margin of a design that has no simulated constraint to keep.
CERTAIN = 30.0


def rival_z() -> float:
    """The standard deviations by which a rival may be better than it seems."""
    return float(-ndtri(tuning.RIVAL_CHANCE))


def as_rivals_keep_it(constraint: Constraint) -> Constraint:
    """A held limit with half of its room above the test's level. Any other limit as it is."""
    if not constraint.held:
        return constraint
    halfway = constraint.limit * (1 + 1 / tuning.HELD_ROOM) / 2
    return constraint.model_copy(update={"at_most": halfway, "tolerance": 0})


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

    def __getitem__(self, rows: Indices | Mask | list[int] | slice) -> "Candidates":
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
    If the front is only `estimated`, a design is confident once it is as likely as not feasible.
    """

    space: Space
    models: Mapping[Quantity, ModelT]
    jointly: bool = field(default=True, kw_only=True)
    screened: Mapping[Quantity, Indices] = field(default_factory=dict, kw_only=True)
    estimated: bool = field(default=False, kw_only=True)

    @property
    def constraints(self) -> list[tuple[Constraint, Quantity]]:
        """The simulated constraints that are modelled."""
        every = self.space.study.constraints.values()
        return [(c, c.quantity) for c in every if c.quantity and c.quantity in self.models]

    @property
    def criteria(self) -> list[tuple[Criterion, Quantity]]:
        """The same, after the simulated objectives."""
        objectives = self.space.study.objectives.values()
        return [*((o, o.quantity) for o in objectives if o.quantity), *self.constraints]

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
        columns = self._faring(criterion, criterion.quantity, points).argmin(axis=1)
        return np.asarray(self.scenarios(criterion.quantity)[columns])

    def _faring(self, criterion: Criterion, quantity: Quantity, points: Array) -> Array:
        """A number for each design and scenario, which is least where `criterion` is worst."""
        forecast = self.forecast(quantity, points)
        if isinstance(criterion, Constraint):
            return forecast.margin(criterion)
        assert isinstance(criterion, Objective)
        return -criterion.sign * forecast.quantile(criterion.sign)

    def screening(self, probes: Array) -> Self:
        """A quicker surrogate, which looks only at the scenarios that are worst at `probes`."""
        ranks: dict[Quantity, list[Indices]] = {}
        averaged = [o.quantity for o in self.space.study.objectives.values() if o.over == "mean"]
        most = tuning.SCREENED_SCENARIOS
        for criterion, quantity in self.criteria:
            if len(self.scenarios(quantity)) > most and quantity not in averaged:
                faring = self._faring(criterion, quantity, probes)
                ranks.setdefault(quantity, []).append(faring.argsort(axis=1).argsort(axis=1))
        screened = {}
        for quantity, own in ranks.items():
            votes = (1 / (1 + np.vstack(own)) ** 2).sum(axis=0)
            screened[quantity] = self.scenarios(quantity)[np.argsort(-votes, kind="stable")[:most]]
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
            for layer, z in enumerate((0, -rival_z(), tuning.CAUTION)):
                each = objective.sign * forecasts[objective.quantity].quantile(objective.sign * z)
                losses[layer, :, column] = each.mean(1) if objective.over == "mean" else each.max(1)
        slack = np.full(len(points), CERTAIN)
        log_chance, shortfall, risk, difficulty = np.zeros((4, len(points)))
        for constraint, quantity in self.constraints:
            forecast, needed = forecasts[quantity], ndtri(constraint.confidence)
            strict = forecast.margin(as_rivals_keep_it(constraint)).min(axis=1)
            log_chance += log_ndtr(strict)
            if constraint.held and not self.space.study.search.precision:
                slack = np.minimum(slack, strict)  # or verification could not confirm it
            own = forecast.margin(constraint).min(axis=1)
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
        slack = margin if self.estimated else slack
        return Candidates(
            points, losses[0], losses[1], losses[2], margin, slack, shortfall, difficulty
        )

    def gaps(self, constraint: Constraint, forecast: Forecast) -> tuple[Array, Array]:
        """The likeliest gap to the limit, tiny if there is none, and the variance of one trial."""
        assert constraint.quantity
        seen, limit = self.models[constraint.quantity].seen, constraint.limit
        value = forecast.quantile(0)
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
        scenarios = self.scenarios(criterion.quantity)
        count = len(scenarios)
        each = self.models[criterion.quantity].estimates(crossed(points, scenarios), level)
        return [across(criterion, each[row : row + count]) for row in range(0, len(each), count)]
