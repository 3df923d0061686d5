"""What the PACE trials share: therapists in one arm, crossed with doctors in both."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .trial import Array, Outputs

if TYPE_CHECKING:
    from ...mixed import MixedTest


def allocate_unevenly(rng: np.random.Generator, trials: int, n: int, k: int) -> tuple[Array, Array]:
    """Each participant's therapist and doctor, control arm first, with a row for each trial.

    Under control the therapist is 0, and counts for nothing.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        n: Participants in each arm.
        k: Therapists. There are twice as many doctors.

    Example:
        >>> therapist, doctor = allocate_unevenly(rng, trials, n=100, k=5)
    """
    therapist = np.zeros((trials, 2 * n), dtype=int)
    therapist[:, n:] = _caseloads(rng, trials, n, k)
    return therapist, rng.permuted(_caseloads(rng, trials, 2 * n, 2 * k), axis=1)


def _caseloads(rng: np.random.Generator, trials: int, participants: int, providers: int) -> Array:
    """Share participants out in Gamma(1) proportions, rounded so that none is lost."""
    shares = rng.standard_exponential((trials, providers)).cumsum(axis=1)
    sizes = np.diff(np.rint(participants * shares / shares[:, -1:]), prepend=0).astype(int)
    return np.tile(np.arange(providers), trials).repeat(sizes.ravel()).reshape(trials, -1)


def normal_pairs(
    rng: np.random.Generator, count: int, variance: Array, correlation: Array
) -> Array:
    """Correlated effects on two outcomes, in an array of outcome by trial by `count`.

    Args:
        rng: The random generator.
        count: How many pairs each trial has.
        variance: That of each effect, in each trial.
        correlation: That within a pair, in each trial.

    Example:
        >>> effects = normal_pairs(rng, 5, np.ones(trials), np.zeros(trials))
    """
    pairs = rng.standard_normal((2, len(variance), count))
    pairs[1] = correlation[:, None] * pairs[0] + np.sqrt(1 - correlation**2)[:, None] * pairs[1]
    pairs *= np.sqrt(variance)[:, None]
    return pairs


def conclude_fits(tests: Sequence["MixedTest"], alpha: Array) -> Outputs:
    """What each trial's test concludes. One with no finite estimate does not reject.

    Args:
        tests: Each trial's test, from `fit_mixed`.
        alpha: Two-sided significance level.

    Example:
        >>> outputs = conclude_fits([fit.likelihood_ratio("arm") for fit in fits], alpha)
    """
    converged = np.array([test.converged and not math.isinf(test.estimate) for test in tests])
    reject = converged & (np.array([test.p_value for test in tests]) < alpha)
    benefit = np.array([test.estimate > 0 for test in tests])
    return {"reject": reject, "success": reject & benefit, "converged": converged}
