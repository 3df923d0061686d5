"""The scales on which quantities are modelled, and the noise of an observation on each."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from ..designs.points import Array
from .evidence import Observations

# Beyond this the noise of a working response is so large that it says nothing.
MAX_NOISE = 1e4
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()


class Link(Protocol):
    """An increasing map from a quantity's mean to the latent scale."""

    def suits(self, seen: Observations) -> bool:
        """Whether these observations can be put on this scale."""

    def forward(self, value: ArrayLike) -> Array:
        """The latent value of a mean."""

    def inverse(self, latent: ArrayLike) -> Array:
        """The mean at a latent value."""

    def working(self, seen: Observations, latent: Array | None) -> tuple[Array, Array]:
        """Working responses and their variances, about the fitted `latent` if there is one."""

    def trial_noise(self, mean: Array, sd: Array) -> Array:
        """The latent variance of one more trial, where the posterior has this mean and sd."""


class Probit:
    """For proportions. Power is nearly linear here, and 0 or 100 out of 100 does no harm."""

    def suits(self, seen: Observations) -> bool:
        return seen.binary

    def forward(self, value: ArrayLike) -> Array:
        return np.asarray(ndtri(np.clip(value, 1e-15, 1 - 1e-15)))

    def inverse(self, latent: ArrayLike) -> Array:
        return np.asarray(ndtr(latent))

    def working(self, seen: Observations, latent: Array | None) -> tuple[Array, Array]:
        """One Newton step on the binomial likelihood; repeated, it gives Laplace's method."""
        successes, failures = seen.count * seen.mean, seen.count * (1 - seen.mean)
        if latent is None:
            latent = self.forward((successes + 0.5) / (seen.count + 1))
        up, down = _hazard(latent), _hazard(-latent)
        slope = successes * up - failures * down
        curvature = successes * up * (up + latent) + failures * down * (down - latent)
        noise = 1 / np.maximum(curvature, 1 / MAX_NOISE)
        return latent + slope * noise, noise

    def trial_noise(self, mean: Array, sd: Array) -> Array:
        latent = mean[:, None] + sd[:, None] * _NODES
        information = (_hazard(latent) * _hazard(-latent)) @ _WEIGHTS
        return np.asarray(1 / np.maximum(information, 1e-12))


def _hazard(latent: Array) -> Array:
    return np.asarray(np.exp(-0.5 * latent**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(latent)))


class Standardised:
    """For any other mean: centred and scaled, after taking logs if `logarithmic`."""

    def __init__(self, seen: Observations, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        values = np.log(seen.mean) if logarithmic else seen.mean
        variance = self._variance(seen)
        self.centre = float(values.mean())
        spread = np.sqrt(values.var() + np.mean(variance / seen.count))
        self.scale = float(spread) or 1e-6 * max(abs(self.centre), 1.0)
        self._typical_variance = float(np.average(variance, weights=seen.count))

    def suits(self, seen: Observations) -> bool:
        return not self.logarithmic or bool((seen.mean > 0).all())

    def _variance(self, seen: Observations) -> Array:
        return seen.variance / seen.mean**2 if self.logarithmic else seen.variance

    def forward(self, value: ArrayLike) -> Array:
        if self.logarithmic:
            value = np.log(np.maximum(value, 1e-300))
        return np.asarray((np.asarray(value) - self.centre) / self.scale)

    def inverse(self, latent: ArrayLike) -> Array:
        value: Array = self.centre + self.scale * np.asarray(latent)
        return np.exp(value.clip(max=300)) if self.logarithmic else value

    def working(self, seen: Observations, latent: Array | None) -> tuple[Array, Array]:
        # A few trials that happen to agree must not pass for an exact value.
        borrowed = 5
        squares = seen.count * self._variance(seen) + borrowed * self._typical_variance
        noise = squares / (seen.count + borrowed) / seen.count / self.scale**2
        return self.forward(seen.mean), noise

    def trial_noise(self, mean: Array, sd: Array) -> Array:
        return np.full(len(mean), self._typical_variance / self.scale**2 + 1e-6)


def link_for(seen: Observations) -> Link:
    """Probit for proportions, logs for what is clearly positive, and otherwise the plain scale."""
    if seen.binary:
        return Probit()
    clearly_positive = seen.mean > 5 * np.sqrt(seen.variance / seen.count)
    return Standardised(seen, logarithmic=bool(clearly_positive.all()))


def natural_sd(link: Link, mean: Array, sd: Array) -> Array:
    """The standard deviation of a quantity whose latent value is normal."""
    values = link.inverse(mean[:, None] + sd[:, None] * _NODES)
    return np.asarray(np.sqrt((values - (values @ _WEIGHTS)[:, None]) ** 2 @ _WEIGHTS))
