"""The posterior of one quantity, given its observations and every hyperparameter."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import ndtri

from ...core.estimate import Estimate
from ..evidence import Observations
from ..points import Array, row_keys
from ..space import Space
from .forecast import LatentForecast
from .kernel import Smoothness
from .links import Link, natural_sd
from .trends import Trend

# Designs predicted at once, which bounds the memory that a prediction takes.
BLOCK = 2048


@dataclass(frozen=True)
class Prior:
    """The latent function before any trial."""

    trend: Trend
    smoothness: Smoothness
    amplitude: float
    nugget: float = 0.0


class Process:
    """A Gaussian process fitted by Laplace's method. Means and sds are on the latent scale."""

    def __init__(
        self, space: Space, seen: Observations, link: Link, prior: Prior, rough: bool = False
    ) -> None:
        self.space, self.seen, self.link, self.prior, self.rough = space, seen, link, prior, rough
        self.features = space.features(seen.points)
        keys = row_keys(seen.points)
        self._order = np.argsort(keys)
        self._sorted_keys = keys[self._order]
        offset, self._basis = prior.trend.expand(self.features)
        covariance = self._prior_covariance(self.features, self._basis, self.features, self._basis)
        covariance[np.diag_indices_from(covariance)] += prior.nugget**2 + 1e-9
        latent = None
        for _ in range(25):
            self.response, self.noise = link.working(seen, latent)
            root = np.linalg.cholesky(covariance + np.diag(self.noise))
            self._weights = cho_solve((root, True), self.response - offset, check_finite=False)
            previous, latent = latent, self.response - self.noise * self._weights
            if previous is not None and np.max((latent - previous) ** 2 / self.noise) < 1e-4:
                break
        self._whiten = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)

    def _prior_covariance(self, first: Array, basis: Array, second: Array, other: Array) -> Array:
        matrix = self.prior.smoothness.correlation(first, second)
        matrix *= self.prior.amplitude**2
        matrix += basis @ other.T
        return matrix

    def _condition(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """The features, basis, posterior mean and whitened covariance with the observations."""
        features = self.space.features(points)
        offset, basis = self.prior.trend.expand(features)
        cross = self._prior_covariance(features, basis, self.features, self._basis)
        if self.prior.nugget:
            keys = row_keys(points)
            position = np.searchsorted(self._sorted_keys, keys).clip(max=len(self._order) - 1)
            same = self._sorted_keys[position] == keys
            cross[same, self._order[position[same]]] += self.prior.nugget**2
        return features, basis, offset + cross @ self._weights, cross @ self._whiten.T

    def knows(self, point: Array) -> bool:
        """Whether `point` is within the ranges, beyond which the surrogate is not trusted."""
        pairs = zip(self.space.axes.values(), point, strict=True)
        return all(axis.low <= coordinate <= axis.high for axis, coordinate in pairs)

    def forecast(self, points: Array) -> LatentForecast:
        """The posterior mean and standard deviation at `points`."""
        mean, variance = np.empty((2, len(points)))
        own = self.prior.amplitude**2 + self.prior.nugget**2
        for start in range(0, len(points), BLOCK):
            rows = slice(start, start + BLOCK)
            _, basis, mean[rows], explained = self._condition(points[rows])
            variance[rows] = own + _row_squares(basis) - _row_squares(explained)
        return LatentForecast(self.link, mean, np.sqrt(variance.clip(1e-12)))

    def joint(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean and covariance at distinct `points`."""
        features, basis, mean, explained = self._condition(points)
        covariance = self._prior_covariance(features, basis, features, basis)
        covariance -= explained @ explained.T
        diagonal = np.diag_indices_from(covariance)
        covariance[diagonal] = (covariance[diagonal] + self.prior.nugget**2).clip(1e-12)
        return mean, covariance

    def estimates(self, points: Array, level: float = 0.95) -> list[Estimate]:
        """The quantity itself at `points`: posterior median, sd and central interval."""
        forecast, z = self.forecast(points), ndtri((1 + level) / 2)
        centre, low, high = (forecast.quantile(side * z) for side in (0, -1, 1))
        errors = natural_sd(self.link, forecast.mean, forecast.sd)
        simulations = int(self.seen.count.sum())
        return [
            Estimate(
                estimate=centre[row],
                standard_error=errors[row],
                low=low[row],
                high=high[row],
                level=level,
                simulations=simulations,
                source="model",
            )
            for row in range(len(points))
        ]


def _row_squares(matrix: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix))
