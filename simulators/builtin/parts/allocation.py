"""Response-adaptive allocation."""

import numpy as np
from numpy.typing import ArrayLike

from .inference import ratio
from .trial import Array


def allocate(
    rng: np.random.Generator, count: ArrayLike, weights: Array, among: Array, floor: ArrayLike = 0.0
) -> Array:
    """Randomise participants one by one, in proportion to weights. Returns each arm's number.

    Args:
        rng: The random generator.
        count: How many participants, in each trial.
        weights: By arm and trial, such as the chances of being best.
        among: Which arms are open, by arm and trial. A trial with none recruits no one.
        floor: The least chance of an open arm. Those below are raised to it, and the others share
            what is left.

    Example:
        >>> sizes = allocate(rng, 50, posterior.chance_best(), np.ones((2, trials), bool), 0.1)
    """
    chances = allocation_chances(weights, among, floor)
    # The last arm would otherwise take what rounding leaves over, even if it is closed.
    order = np.argsort(chances, axis=0)
    counts = np.where(among.any(axis=0), count, 0)
    drawn = rng.multinomial(counts, np.take_along_axis(chances, order, 0).T)
    return np.take_along_axis(drawn.T, np.argsort(order, axis=0), axis=0)


def allocation_chances(weights: Array, among: Array, floor: ArrayLike) -> Array:
    weights = (weights + 1e-300) * among
    least = np.minimum(floor, ratio(1, among.sum(axis=0), otherwise=0.0))
    raised = np.zeros_like(among)
    while True:
        free = weights * ~raised
        left = 1 - least * raised.sum(axis=0)
        chances = np.where(raised, least, left * ratio(free, free.sum(axis=0), otherwise=0.0))
        short = among & ~raised & (chances < least)
        if not short.any():
            return np.asarray(np.clip(chances, 0, 1))
        raised = raised | short
