"""Who is in each arm, and who stays to the end."""

import math

import numpy as np

from .trial import Array


def arm_sizes(n: int, allocation: float) -> tuple[int, int]:
    """The control and treatment arms: `n`, and what a study's ``ceil(allocation * n)`` gives."""
    return n, math.ceil(allocation * n - 1e-9)


def completers(rng: np.random.Generator, recruited: Array, dropout: Array) -> Array:
    """How many of those recruited give an outcome, when each drops out completely at random."""
    return np.asarray(rng.binomial(recruited, 1 - dropout)) if dropout.any() else recruited


def cluster_sizes(rng: np.random.Generator, n: int, k: int, variation: Array) -> Array:
    """Share `n` whole participants among `k` clusters, in an array (clusters, trials).

    Every cluster gets one, so there are only `n` clusters if `k` is larger. The rest go as evenly
    as possible, or in gamma proportions that give about the coefficient of variation asked for.
    """
    k = min(k, n)
    spare = n - k
    if spare == 0 or not variation.any():
        even = n // k + (np.arange(k) < n % k)
        return np.repeat(even[:, None], len(variation), axis=1)
    # Only the spare participants vary, so their shares must vary more than the sizes do.
    shape = np.clip(variation * n / spare, 1e-6, 5) ** -2
    weights = np.where(variation > 0, rng.standard_gamma(shape, (k, len(shape))) + 1e-300, 1.0)
    running = weights.cumsum(axis=0)
    edges: Array = np.rint(spare * (running / running[-1])).astype(int)
    return 1 + np.diff(edges, axis=0, prepend=0)
