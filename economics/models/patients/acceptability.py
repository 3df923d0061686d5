"""The probability of being cost-effective, and the paper's normal and hybrid estimates of it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ....core.arrays import Array
from ....core.estimate import Estimate
from .anova import Runs
from .deconvolution import probability_positive
from .results import Acceptability


def acceptability(
    runs: Runs, weights: Array, thresholds: Sequence[float | None]
) -> list[Acceptability]:
    """At each threshold, whose row of `weights` turns the outputs into incremental net benefit."""
    points = []
    for wtp, row, (normal, hybrid) in zip(
        thresholds, weights, _probabilities(runs, weights).T, strict=True
    ):
        benefits = runs.combined(row)
        means, probability = benefits.means[:, 0], None
        noise = benefits.covariances[:, 0, 0].clip(min=0) / benefits.patients
        # If noise could be all that there is, the runs say nothing of the shape behind it.
        if means.var(ddof=1) >= (1 + 2 * math.sqrt(2 / len(runs))) * noise.mean():
            probability = probability_positive(means, noise)
        is_normal = not _is_skewed(means)
        points.append(
            Acceptability(
                wtp=wtp,
                net_benefit=Estimate.of_sample(means),
                probability=probability,
                normal=_if_borne_out(float(normal), probability) if is_normal else None,
                hybrid=_if_borne_out(float(hybrid), probability) if is_normal else None,
                naive=Estimate.proportion(int(np.sum(means > 0)), len(runs)),
            )
        )
    return points


def _is_skewed(means: Array) -> bool:
    """Whether the skewness is more than three and a half of its standard errors from zero."""
    deviations = means - means.mean()
    return bool(abs(np.mean(deviations**3)) > 3.5 * math.sqrt(6 / len(means)) * means.std() ** 3)


def _if_borne_out(value: float, probability: Estimate | None) -> Estimate | None:
    """An estimate that assumes normality, with the interval that does not, if it lies inside."""
    if probability is None or not probability.low <= value <= probability.high:
        return None
    return probability.model_copy(update={"estimate": value})


def _probabilities(runs: Runs, weights: Array) -> Array:
    """The normal estimates and the hybrid ones (equation 21), as two rows."""
    mean, between, within = runs.means.mean(axis=0), runs.between, runs.within
    normal = _positive(weights @ mean, np.sum(weights @ between * weights, axis=1))

    # In coordinates where the outputs are independent both between and within runs, the matrix w
    # is diagonal, and a negative variance can be put at zero.
    typical = 1 / np.mean(1 / runs.patients)
    total = between + within / typical
    scale = np.sqrt(np.maximum(np.diag(total), 0))
    scale[scale == 0] = 1
    sizes, axes = np.linalg.eigh(total / np.outer(scale, scale))
    sizes, axes = sizes[sizes > 1e-10], axes[:, sizes > 1e-10]
    whiten = (axes / np.sqrt(sizes)).T / scale
    shares, rotation = np.linalg.eigh(whiten @ between @ whiten.T)
    shares = np.clip(shares, 0, 1)
    back = weights @ (scale[:, None] * axes * np.sqrt(sizes)) @ rotation
    scores = (runs.means - mean) @ whiten.T @ rotation
    w = shares / (shares + (1 - shares) * typical / runs.patients[:, None])
    posterior = _positive(weights @ mean + (w * scores) @ back.T, ((1 - w) * shares) @ back.T**2)
    return np.array([normal, posterior.mean(axis=0)])


def _positive(mean: Array, variance: Array) -> Array:
    """The probability that a normal quantity is above zero, even one with no variance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.nan_to_num(mean / np.sqrt(np.maximum(variance, 0)), nan=-math.inf)
    probability: Array = ndtr(z)
    return probability
