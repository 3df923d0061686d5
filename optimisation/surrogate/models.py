"""What a model says of one quantity, on that quantity's own scale."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import torch
from botorch.models.model import Model
from scipy.special import ndtri

from ...core.estimate import Estimate
from .. import tuning
from ..designs.points import Array, Indices, crossed, locate
from ..designs.space import Space
from ..study import Constraint, Quantity
from .evidence import Observations
from .gp import LaplaceGP
from .links import Link, natural_sd


class Forecast(Protocol):
    """Beliefs about a quantity. Each array has a row for a design and a column for a scenario."""

    def quantile(self, z: float) -> Array:
        """The value `z` standard deviations above the centre."""

    def margin(self, constraint: Constraint) -> Array:
        """The probit of the confidence with which `constraint` is kept."""


class QuantityModel(Protocol):
    """A surrogate, or the observations taken as they are."""

    @property
    def seen(self) -> Observations:
        """What it was fitted to."""

    @property
    def allowance(self) -> float:
        """The standard deviations by which it flatters the designs that it favours."""

    def knows(self, point: Array) -> bool:
        """Whether it has anything to say of `point`."""

    def forecast(self, points: Array, scenarios: Indices) -> Forecast:
        """The beliefs at `points` under `scenarios`."""

    def estimates(self, inputs: Array, level: float = 0.95) -> list[Estimate]:
        """The same as figures to report, for pairs of a design and a scenario."""


@dataclass(frozen=True)
class LatentForecast:
    """Beliefs that are normal on the latent scale."""

    link: Link
    mean: Array
    sd: Array

    def quantile(self, z: float) -> Array:
        return self.link.inverse(self.mean + z * self.sd)

    def margin(self, constraint: Constraint) -> Array:
        return constraint.sign * (self.mean - self.link.forward(constraint.limit)) / self.sd


@dataclass(frozen=True)
class GPModel:
    """A latent process and its link.

    `jagged` is the posterior chance that there is a jagged part. Standard deviations are
    multiplied by `widening`, which is 1 unless recent predictions have missed.
    """

    space: Space
    quantity: Quantity
    seen: Observations
    link: Link
    gp: LaplaceGP
    jagged: float = 0.0
    widening: float = 1.0

    @property
    def model(self) -> Model:
        """The BoTorch model of the latent function."""
        return self.gp

    @property
    def rough(self) -> bool:
        """Whether neighbouring designs differ by more than a smooth surface allows."""
        return self.jagged > 1 - tuning.JAGGED_DOUBT

    @property
    def allowance(self) -> float:
        is_guess = self.gp.covar_module.trend.shape.misfit > tuning.TEXTBOOK_MISFIT
        return tuning.SELECTION_ALLOWANCE if is_guess else 0.0

    def knows(self, point: Array) -> bool:
        return self.space.contains(point)

    def marginals(self, inputs: Array) -> tuple[Array, Array]:
        """The latent mean and standard deviation at each input."""
        mean, sd = self.gp.marginals(inputs)
        return mean, self.widening * sd

    def joint(self, inputs: Array) -> tuple[torch.Tensor, torch.Tensor]:
        """The latent mean and covariance."""
        posterior = self.model.posterior(torch.from_numpy(inputs))
        covariance = self.widening**2 * posterior.distribution.covariance_matrix
        covariance.diagonal().clamp_(min=1e-12)
        return posterior.mean[:, 0], covariance

    def draws(self, inputs: Array, count: int, rng: np.random.Generator) -> Array:
        """The quantity at each input (columns), in draws from the joint posterior (rows)."""
        mean, covariance = (part.numpy() for part in self.joint(inputs))
        values, vectors = np.linalg.eigh(covariance)
        errors = (rng.normal(size=(count, len(values))) * np.sqrt(values.clip(0))) @ vectors.T
        return self.link.inverse(mean + errors)

    def expecting(self, inputs: Array, trials: Array) -> Self:
        """The forecasts after so many `trials` at each input, if they come as expected."""
        noise = self.link.trial_noise(*self.marginals(inputs)) / trials
        return replace(self, gp=self.gp.expecting(inputs, noise))

    def forecast(self, points: Array, scenarios: Indices) -> LatentForecast:
        mean, sd = self.marginals(crossed(points, scenarios))
        shape = (len(points), len(scenarios))
        return LatentForecast(self.link, mean.reshape(shape), sd.reshape(shape))

    def estimates(self, inputs: Array, level: float = 0.95) -> list[Estimate]:
        """The posterior median, sd and central interval, widened by the `allowance`."""
        return self._figures(inputs, level, self.allowance)

    def _figures(self, inputs: Array, level: float, allowance: float) -> list[Estimate]:
        """Figures that lie within what the output can be."""
        (mean, sd), z = self.marginals(inputs), ndtri((1 + level) / 2) + allowance
        least, greatest = self._bounds()
        centre, low, high = (
            self.link.inverse(mean + side * z * sd).clip(least, greatest) for side in (0, -1, 1)
        )
        own = locate(inputs, self.seen.inputs)
        # A design's mean lies within the extremes of its own trials, if it has more than a few.
        bounded = (
            (own >= 0) & (self.seen.count[own] > tuning.OPENING_TRIALS) & (not self.seen.binary)
        )
        centre = np.where(
            bounded, centre.clip(self.seen.least[own], self.seen.greatest[own]), centre
        )
        errors = natural_sd(self.link, mean, sd * (1 + allowance / ndtri(0.975)))
        simulations = int(self.seen.count.sum())
        return [
            Estimate(
                estimate=centre[row],
                standard_error=errors[row],
                low=min(low[row], centre[row]),
                high=max(high[row], centre[row]),
                level=level,
                simulations=simulations,
                source="model",
            )
            for row in range(len(inputs))
        ]

    def predictions(self, inputs: Array) -> list[Estimate]:
        """What new trials should show, before any widening, which is judged from these."""
        return replace(self, widening=1.0)._figures(inputs, 0.95, 0.0)

    def _bounds(self) -> tuple[float, float]:
        """The output's own limits: extremes that trials of several designs reach and none pass.

        An output that never varies within a design, such as a fixed size, shows only its sign.
        """
        least, greatest, varies = self.seen.least, self.seen.greatest, self.seen.variance > 0
        floor = least.min() if np.sum(varies & (least == least.min())) > 2 else -np.inf
        ceiling = greatest.max() if np.sum(varies & (greatest == greatest.max())) > 2 else np.inf
        return max(floor, 0.0 if least.min() >= 0 else -np.inf), ceiling
