"""The probability of being cost-effective, by the normal and the hybrid method."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from ....core.arrays import Array
from ....core.estimate import Estimate
from .anova import Runs
from .results import Acceptability

# The paper gives these estimates no errors. Ours come from leaving out each of so many sets of
# runs in turn, and so cover the estimation of the mean and of both variances.
JACKKNIFE_SETS = 40


def acceptability(
    runs: Runs, weights: Array, thresholds: Sequence[float | None]
) -> list[Acceptability]:
    """At each threshold, whose row of `weights` turns the outputs into incremental net benefit."""
    count, sets = len(runs), min(len(runs), JACKKNIFE_SETS)
    estimates = _probabilities(runs, weights)
    left_out = [
        _probabilities(runs.take(np.arange(count) % sets != n), weights) for n in range(sets)
    ]
    errors = np.sqrt((sets - 1) * np.var(left_out, axis=0))
    critical = float(stdtrit(sets - 1, 0.975))

    def probability(method: int, position: int) -> Estimate:
        value, error = float(estimates[method, position]), float(errors[method, position])
        interval = {
            "low": max(value - critical * error, 0.0),
            "high": min(value + critical * error, 1.0),
        }
        return Estimate.normal(value, error, count, "model").model_copy(update=interval)

    points = []
    for position, (wtp, row) in enumerate(zip(thresholds, weights, strict=True)):
        net_benefits, known = runs.means @ row, row @ runs.between @ row >= 0
        points.append(
            Acceptability(
                wtp=wtp,
                net_benefit=Estimate.of_sample(net_benefits),
                normal=probability(0, position) if known else None,
                hybrid=probability(1, position) if known else None,
                naive=Estimate.proportion(int(np.sum(net_benefits > 0)), count),
            )
        )
    return points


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
