"""What is believed of value over the design space.

Only the EVSI for one person is modelled, since it is smooth. Net benefit follows from it exactly,
as people * EVSI - cost, so a cost with steps or kinks does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.typing import ArrayLike

from ...core.estimate import Estimate
from ...economics.sample_information.payoff import people_and_cost
from ...economics.sample_information.results import TrialValue
from ..designs.points import Array, Indices, crossed
from ..results import AssessedDesign
from ..search.candidates import Surrogate
from ..study import Constraint
from ..surrogate.evidence import Observations
from ..surrogate.links import natural_sd
from ..surrogate.models import GPModel, LatentForecast
from .estimates import ENBS, EVSI, with_payoff


class SharedErrors:
    """The common error and the bias, read off the evaluations by their EVSI."""

    def __init__(self, values: Sequence[TrialValue]) -> None:
        table = sorted((v.evsi.estimate, v.common_error, v.bias or 0.0) for v in values)
        self._evsi, self._common, self._bias = np.array(table).T

    def common(self, evsi: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(evsi), self._evsi, self._common))

    def bias(self, evsi: float) -> float:
        return float(np.interp(evsi, self._evsi, self._bias))


class Money:
    """The link of a quantity that is taken on its own scale."""

    def __init__(self, seen: Observations) -> None:
        self._variance = max(float(np.average(seen.variance, weights=seen.count)), 1e-12)

    def suits(self, seen: Observations) -> bool:
        return True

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


@dataclass(frozen=True)
class ValueModel(GPModel):
    """`evsi` or `enbs` on the search's rows, as a normal process in money."""

    evsi: GPModel = field(kw_only=True)
    errors: SharedErrors = field(kw_only=True)

    def marginals(self, inputs: Array) -> tuple[Array, Array]:
        return self.moments(inputs)[:2]

    def moments(self, inputs: Array) -> tuple[Array, Array, Array]:
        """The mean, the sd that more simulation could shrink, and the common error."""
        (mean, sd), (people, cost) = self.evsi.marginals(inputs), self._terms(inputs)
        evsi, sd = self.evsi.link.inverse(mean).clip(min=0), natural_sd(self.evsi.link, mean, sd)
        return people * evsi - cost, (people * sd).clip(1e-9), people * self.errors.common(evsi)

    def forecast(self, points: Array, scenarios: Indices) -> _Forecast:
        return _Forecast(self.link, *(x[:, None] for x in self.moments(crossed(points, scenarios))))

    def joint(self, inputs: Array) -> tuple[torch.Tensor, torch.Tensor]:
        mean, sd = map(torch.from_numpy, self.marginals(inputs))
        covariance = self.evsi.joint(inputs)[1]
        slope = sd / covariance.diagonal().sqrt()
        return mean, covariance * slope.outer(slope)

    def draws(self, inputs: Array, count: int, rng: np.random.Generator) -> Array:
        """Each draw has one common error, which all designs share."""
        common = rng.normal(size=(count, 1)) * self.moments(inputs)[2]
        return super().draws(inputs, count, rng) + common

    def estimates(self, inputs: Array, level: float = 0.95) -> list[Estimate]:
        """Figures whose intervals cover the common error too."""
        (means, sd, common), trials = self.moments(inputs), int(self.seen.count.sum())
        return [
            Estimate.normal(mean, error, trials, "model", level)
            for mean, error in zip(means.tolist(), np.hypot(sd, common).tolist(), strict=True)
        ]

    def predictions(self, inputs: Array) -> list[Estimate]:
        """The common error is left out, since the observations share it."""
        means, sd = self.marginals(inputs)
        pairs = zip(means.tolist(), sd.tolist(), strict=True)
        return [Estimate.normal(*pair, int(self.seen.count.sum()), "model") for pair in pairs]

    def _terms(self, inputs: Array) -> tuple[Array, Array]:
        settings, count = self.space.study.value, len(inputs)
        if self.quantity != ENBS or settings is None:
            return np.ones(count), np.zeros(count)
        numbers = self.space.numbers(inputs[:, : len(self.space.axes)])
        people, cost = people_and_cost(settings, numbers)
        # Formulas may be undefined where a constraint rules designs out. Those are no bargain.
        dearest = np.abs(self.seen.mean).max()
        people, cost = np.nan_to_num(people), np.nan_to_num(cost, nan=dearest)
        return np.broadcast_to(people, count), np.broadcast_to(cost, count)


class ValueSurrogate(Surrogate[GPModel]):
    """A surrogate that reports each design's value, with the parts of its error apart."""

    def describe(self, points: Array) -> list[AssessedDesign]:
        designs, model = super().describe(points), self.models.get(EVSI)
        if not isinstance(model, ValueModel) or not designs:
            return designs
        (mean, sd, common), figures = model.moments(points), model.estimates(points)
        for row, assessed in enumerate(designs):
            value = TrialValue(
                basis="in-sample",
                evsi=figures[row],
                simulation_error=sd[row],
                common_error=common[row],
                bias=model.errors.bias(mean[row]),
            )
            value = with_payoff(self.space.study, assessed.design, value)
            designs[row] = assessed.model_copy(update={"value": value})
        return designs
