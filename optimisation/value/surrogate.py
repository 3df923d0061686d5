"""What is believed of value over the design space.

Only the EVSI for one person is modelled, since it is smooth. Net benefit follows from it exactly,
as people * EVSI - cost, so a cost with steps or kinks does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.estimate import Estimate
from ...economics.sample_information.payoff import people_and_cost
from ...economics.sample_information.results import TrialValue
from ..evidence import Observations
from ..points import Array
from ..results import AssessedDesign
from ..search.belief import Belief
from ..study import Constraint, Criterion, Quantity
from ..surrogate.forecast import LatentForecast
from ..surrogate.links import natural_sd
from ..surrogate.process import Process
from .figures import ENBS, EVSI, with_payoff
from .settings import HYPOTHESIS


class SharedErrors:
    """The common error and the bias, read off the evaluations by their EVSI."""

    def __init__(self, values: Sequence[TrialValue]) -> None:
        table = sorted((v.evsi.estimate, v.common_error, v.bias or 0.0) for v in values)
        self._evsi, self._common, self._bias = np.array(table).T

    def common(self, evsi: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(evsi), self._evsi, self._common))

    def bias(self, evsi: float) -> float:
        return float(np.interp(evsi, self._evsi, self._bias))


class _Money:
    """The link of a quantity that is taken on its own scale."""

    def __init__(self, seen: Observations) -> None:
        self._variance = max(float(np.average(seen.variance, weights=seen.count)), 1e-12)

    def forward(self, value: ArrayLike) -> Array:
        return np.asarray(value, dtype=float)

    def inverse(self, latent: ArrayLike) -> Array:
        return np.asarray(latent, dtype=float)

    def working(self, seen: Observations, latent: Array | None) -> tuple[Array, Array]:
        return seen.mean, seen.variance / seen.count

    def trial_noise(self, mean: Array, sd: Array) -> Array:
        return np.full(len(mean), self._variance)


@dataclass(frozen=True)
class _Forecast(LatentForecast):
    """`sd` is what more simulation could shrink. A constraint has to allow for `common` too."""

    common: Array

    def margin(self, constraint: Constraint) -> Array:
        return constraint.sign * (self.mean - constraint.limit) / np.hypot(self.sd, self.common)


class ValueProcess(Process):
    """`evsi` or `enbs` on the search's rows, as a normal process in money."""

    def __init__(
        self, evsi: Process, quantity: Quantity, seen: Observations, errors: SharedErrors
    ) -> None:
        self.space, self.seen, self.link, self.rough = evsi.space, seen, _Money(seen), False
        self._evsi, self._is_net, self.errors = evsi, quantity == ENBS, errors

    def forecast(self, points: Array) -> _Forecast:
        latent, (people, cost) = self._evsi.forecast(points), self._terms(points)
        evsi, sd = latent.quantile(0).clip(min=0), natural_sd(latent.link, latent.mean, latent.sd)
        common = people * self.errors.common(evsi)
        return _Forecast(self.link, people * evsi - cost, (people * sd).clip(1e-9), common)

    def joint(self, points: Array) -> tuple[Array, Array]:
        forecast, (_, covariance) = self.forecast(points), self._evsi.joint(points)
        slope = forecast.sd / np.sqrt(np.diag(covariance))
        return forecast.mean, covariance * np.outer(slope, slope)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        settings = self.space.study.value
        if not self._is_net or settings is None:
            return np.ones(len(points)), np.zeros(len(points))
        people, cost = people_and_cost(settings, self.space.numbers(points))
        # Formulas may be undefined where a constraint rules designs out. Those are no bargain.
        dearest = np.abs(self.seen.mean).max()
        people, cost = np.nan_to_num(people), np.nan_to_num(cost, nan=dearest)
        return np.broadcast_to(people, len(points)), np.broadcast_to(cost, len(points))


@dataclass(frozen=True)
class ValueBelief(Belief[Process]):
    """A belief whose reported intervals cover the common error, which it also gives apart.

    With `only_value` set, its constraints are just those on value, or just the others.
    """

    only_value: bool | None = None

    @property
    def constraints(self) -> list[tuple[Constraint, Quantity]]:
        return [
            (constraint, quantity)
            for constraint, quantity in super().constraints
            if self.only_value in (None, quantity.hypothesis == HYPOTHESIS)
        ]

    def learning(self, value: bool) -> "ValueBelief":
        """The belief with the constraints that evaluations of value, or of the rest, can settle."""
        return replace(self, only_value=value)

    def describe(self, points: Array) -> list[AssessedDesign]:
        designs, process = super().describe(points), self.models.get(EVSI)
        if not isinstance(process, ValueProcess):
            return designs
        forecast, figures = process.forecast(points), _reported(process, points, 0.95)
        for row, assessed in enumerate(designs):
            value = TrialValue(
                basis="in-sample",
                evsi=figures[row],
                simulation_error=forecast.sd[row],
                common_error=forecast.common[row],
                bias=process.errors.bias(forecast.mean[row]),
            )
            value = with_payoff(self.space.study, assessed.design, value)
            designs[row] = assessed.model_copy(update={"value": value})
        return designs

    def _estimates(self, criterion: Criterion, points: Array, level: float) -> list[Estimate]:
        process = self.models.get(criterion.quantity) if criterion.quantity else None
        if isinstance(process, ValueProcess):
            return _reported(process, points, level)
        return super()._estimates(criterion, points, level)


def _reported(process: ValueProcess, points: Array, level: float) -> list[Estimate]:
    forecast, trials = process.forecast(points), int(process.seen.count.sum())
    errors = np.hypot(forecast.sd, forecast.common)
    return [
        Estimate.normal(mean, error, trials, "model", level)
        for mean, error in zip(forecast.mean.tolist(), errors.tolist(), strict=True)
    ]
