"""Penalised least squares, with the penalties chosen by restricted maximum likelihood (REML).

A basis has `free` leading functions that are not penalised. Each of the others has a coefficient
with a normal prior, whose variance, in units of the noise variance, is
``exp(offsets + loadings @ theta)``. Everything is computed from the m by m cross-products, so the
choice of `theta` costs the same however many rows there are.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ...core.arrays import Array

# A weak normal prior on theta keeps it finite when a term is absent, or the noise is.
THETA_PRECISION = 1 / 8**2
LOG_VARIANCE_LIMIT = 25.0
LONGEST_STEP = 4.0
MOST_STEPS = 50
TOLERANCE = 0.02
SMALLEST_NOISE = 1e-11


class Basis(Protocol):
    free: int
    offsets: Array
    loadings: Array

    def design(self, scores: Array) -> Array:
        """The m basis functions at standardised predictors (p by N), as m by N."""


@dataclass(frozen=True)
class Solution:
    """The fit of one response. The coefficients' covariance is ``noise * root.T @ root``."""

    coefficients: Array
    root: Array
    penalties: Array
    noise: float
    criterion: float
    theta: Array

    @property
    def freedom(self) -> Array:
        """The degrees of freedom of each coefficient: 1 if the data set it, 0 if the prior did."""
        freedom: Array = 1 - self.penalties * (self.root**2).sum(axis=0)
        return freedom


def solve_at(
    theta: Array, basis: Basis, gram: Array, moment: Array, total: float, rows: int
) -> Solution | None:
    """The same as `solve`, with the penalties given. None if they are too weak to give a fit."""
    free = basis.free
    log_variances = np.clip(
        basis.offsets + basis.loadings @ theta, -LOG_VARIANCE_LIMIT, LOG_VARIANCE_LIMIT
    )
    penalties = np.concatenate([np.zeros(free), np.exp(-log_variances)])
    # The ridge is far below any penalty that matters, and above the rounding error of gram.
    matrix = gram + np.diag(penalties + 1e-13 * gram.diagonal())
    factor, failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        return None
    root = dtrtri(factor, lower=True)[0]
    whitened = root @ moment
    noise = max(total - whitened @ whitened, SMALLEST_NOISE * total, 1e-200) / (rows - free)
    criterion = (
        (rows - free) * np.log(noise)
        + 2 * np.log(factor.diagonal()).sum()
        + (log_variances.sum() + THETA_PRECISION * theta @ theta)
    )
    return Solution(whitened @ root, root, penalties, float(noise), float(criterion), theta)


def solve(basis: Basis, gram: Array, moment: Array, total: float, rows: int) -> Solution:
    """Fit a response y, given the design X's ``X @ X.T``, ``X @ y`` and ``y @ y``."""
    free, loadings = basis.free, basis.loadings

    def fit(theta: Array) -> Solution | None:
        return solve_at(theta, basis, gram, moment, total, rows)

    theta = np.zeros(loadings.shape[1])
    best = fit(theta)
    assert best is not None, "the free functions are independent, and the rest are penalised"
    for _ in range(MOST_STEPS if theta.size else 0):
        step = _scoring_step(best, loadings, theta, free)
        for _ in range(6):
            if (trial := fit(theta + step)) and trial.criterion < best.criterion:
                break
            step /= 2
        else:
            break
        gain = best.criterion - trial.criterion
        theta, best = theta + step, trial
        if gain < TOLERANCE:
            break
    return best


def _scoring_step(current: Solution, loadings: Array, theta: Array, free: int) -> Array:
    """Newton's step for theta, with the average of the observed and expected information."""
    scale = np.sqrt(current.penalties[free:])
    root = current.root[free:, free:] * scale
    learnt = np.eye(len(scale)) - root.T @ root
    signal = scale * current.coefficients[free:] / np.sqrt(current.noise)
    gradient = loadings.T @ (learnt.diagonal() - signal**2) + 2 * THETA_PRECISION * theta
    # Half of the gradient's own size damps the step where the information alone is misleading.
    curvature = learnt * (learnt + np.outer(signal, signal)) / 2
    curvature[np.diag_indices_from(curvature)] += np.abs(learnt.diagonal() - signal**2) / 4
    information = loadings.T @ curvature @ loadings + 2 * THETA_PRECISION * np.eye(len(theta))
    step: Array = -np.linalg.solve(information, gradient)
    return step * min(1.0, LONGEST_STEP / max(np.abs(step).max(), 1e-12))
