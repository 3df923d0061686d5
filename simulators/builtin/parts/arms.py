"""Who is in each arm, and who stays to the end."""

import math
from collections.abc import Sequence

import numpy as np

from .trial import Array


def arm_sizes(n: int, allocation: float) -> tuple[int, int]:
    """The sizes of the control and treatment arms.

    Args:
        n: Participants on control.
        allocation: Participants on treatment for each on control.

    Returns:
        `n`, and what a study's ``ceil(allocation * n)`` gives.

    Example:
        >>> arm_sizes(100, 1.5)
        (100, 150)
    """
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


def stepped_schedule(k: int, steps: int) -> Array:
    """1 where a cluster (row) is treated in a period (column).

    If `k` is not a multiple of `steps`, the spare clusters go to the outermost steps, first and
    last in turn, where they tell most.

    Args:
        k: Clusters in a stepped wedge.
        steps: Times at which they cross over.

    Example:
        >>> treated = stepped_schedule(k=12, steps=4)
    """
    turn = np.arange(k) % steps
    crosses_at = np.where(turn % 2 == 0, 1 + turn // 2, steps - turn // 2)
    return np.asarray(np.arange(steps + 1) >= crosses_at[:, None], dtype=float)


def platform_periods(n: int, opens: Sequence[int]) -> Array:
    """Participants in each arm (row, control first) in each period (column).

    Args:
        n: Participants on each treatment.
        opens: For each treatment, how many participants the trial has when it opens.

    Example:
        >>> sizes = platform_periods(100, opens=[0, 0, 150])
    """
    starts, left, total, columns = np.array(opens), np.full(len(opens), n), 0, []
    while left.any():
        is_open = (starts <= total) & (left > 0)
        until_next = -((total - starts[starts > total]) // (1 + is_open.sum()))
        each = np.concatenate([left[is_open], until_next]).min()
        columns.append(each * np.append(True, is_open))
        left, total = left - each * is_open, total + columns[-1].sum()
    return np.column_stack(columns)
