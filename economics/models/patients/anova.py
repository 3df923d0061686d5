"""Separating the variance due to parameters from that due to patients."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....core.arrays import Array
from ....core.estimate import Estimate
from ...decision.sample import PsaSample
from ...decision.skewed import skewed_mean
from .results import Components


@dataclass(frozen=True)
class Runs:
    """Each run's mean outputs (N by q), their covariance between patients (N by q by q), and n."""

    means: Array
    covariances: Array
    patients: Array

    def __len__(self) -> int:
        return len(self.means)

    def take(self, rows: NDArray[np.bool_]) -> "Runs":
        return Runs(self.means[rows], self.covariances[rows], self.patients[rows])

    def combined(self, weights: ArrayLike) -> "Runs":
        """The runs of other outputs, each of which is a row of `weights` times these."""
        matrix = np.atleast_2d(np.asarray(weights, dtype=float))
        return Runs(self.means @ matrix.T, matrix @ self.covariances @ matrix.T, self.patients)

    @cached_property
    def contributions(self) -> Array:
        """Each run's estimate of sigma^2. Their mean is equation 9, and unbiased for any sizes."""
        # Taken from the first run, so that an output that never varies gives exactly zero.
        shifted = self.means - self.means[0]
        deviations = shifted - shifted.mean(axis=0)
        products = deviations[:, :, None] * deviations[:, None, :] * len(self) / (len(self) - 1)
        contributions: Array = products - self.covariances / self.patients[:, None, None]
        return contributions

    @property
    def between(self) -> Array:
        between: Array = self.contributions.mean(axis=0)
        return between

    @property
    def within(self) -> Array:
        within: Array = self.covariances.mean(axis=0)
        return within


def components(runs: Runs) -> Components:
    """The estimates for runs of a single output."""
    count, n = len(runs), 1 / float(np.mean(1 / runs.patients))
    between, within = runs.contributions[:, 0, 0], runs.covariances[:, 0, 0]
    variance = skewed_mean(between, least=-float(np.mean(within / runs.patients)))
    patient_variance = skewed_mean(within)
    sigma2, tau2 = variance.estimate, patient_variance.estimate
    total = float(runs.means.var(ddof=1))
    sd = k = None
    if sigma2 > 0:
        root = math.sqrt(sigma2)
        sd = variance.model_copy(
            update={
                "estimate": root,
                "standard_error": variance.standard_error / (2 * root),
                "low": math.sqrt(max(variance.low, 0)),
                "high": math.sqrt(variance.high),
            }
        )
        k = _ratio(within, between)
        # A long tail of net benefits can hide a larger variance, and so a smaller k.
        k = k.model_copy(update={"low": min(k.low, tau2 / variance.high)})
    return Components(
        mean=Estimate.of_sample(runs.means[:, 0]),
        variance=variance,
        # Equation 10.
        normal_theory_error=math.sqrt(
            2 * (total**2 / (count - 1) + tau2**2 / (count * n**2 * (n - 1)))
        ),
        sd=sd,
        patient_variance=patient_variance,
        k=k,
        naive_variance=total,
    )


def _ratio(above: Array, below: Array) -> Estimate:
    """The ratio of two positive means, by the delta method, with an interval on the log scale."""
    ratio = float(above.mean() / below.mean())
    error = float(np.std(above - ratio * below, ddof=1) / below.mean()) / math.sqrt(len(above))
    estimate = Estimate.normal(ratio, error, len(above))
    factor = math.exp(min((estimate.high - ratio) / ratio, 20)) if ratio > 0 else 1
    return estimate.model_copy(update={"low": ratio / factor, "high": ratio * factor})


@dataclass(frozen=True)
class PatientRuns:
    """The runs' means as a PSA sample, and each other strategy's increments over `reference`.

    The outputs of `increments` are effect and cost, in that order, or else net benefit alone.
    """

    sample: PsaSample
    reference: str
    increments: dict[str, Runs]

    @property
    def patients(self) -> np.ndarray:
        return next(iter(self.increments.values())).patients
