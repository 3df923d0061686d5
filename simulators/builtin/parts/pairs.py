"""Comparing every treated participant with every control, on outcomes in order of priority."""

import numpy as np

from .compiled import compiled
from .inference import Analysis, ratio
from .trial import Array


def win_ratio_test(values: Array, known: Array, n: int, gaps: Array) -> tuple[Analysis, Array]:
    """The test of the log win ratio, and the shares of pairs that treatment wins and loses.

    Args:
        values: By trial, outcome and participant. A time is that of the event or of censoring.
        known: Whether each was observed, and so can lose. One that is missing is -inf, and not.
        n: How many participants, from the first, are on control.
        gaps: The difference that a win has to exceed, by trial and outcome.

    Example:
        >>> times = rng.exponential(size=(trials, 2, 100))
        >>> test, shares = win_ratio_test(times.clip(0, 1), times < 1, 50, np.zeros((trials, 2)))
    """
    arms = [(values[..., x], known[..., x], values[..., x].argsort()) for x in np.s_[:n, n:]]
    # Each participant's shares of their own pairs that treatment wins, and loses.
    treated = _count(arms[1], arms[0], gaps) / n
    control = _count(arms[0], arms[1], gaps)[::-1] / treated.shape[2]
    wins, losses = shares = treated.mean(axis=2)
    # With no wins or no losses, the test is of their difference, and the estimate adds half a pair.
    is_finite = shares.all(axis=0)
    added = np.where(is_finite, 0, 0.5 / (n * treated.shape[2]))
    estimate = np.log((wins + added) / (losses + added))
    terms = (
        np.subtract(*x / np.where(is_finite, shares, 1)[..., None]) for x in (treated, control)
    )
    variance = sum((term**2).mean(axis=1) / term.shape[1] for term in terms)
    z = ratio(np.where(is_finite, estimate, wins - losses), np.sqrt(variance))
    return Analysis(estimate, z), shares


@compiled
def _count(arm: tuple[Array, ...], other_arm: tuple[Array, ...], gaps: Array) -> Array:
    """How many of the other arm each participant beats, and loses to, 64 at a time as bits."""
    (own, own_known, own_order), (other, other_known, other_order) = arm, other_arm
    (trials, outcomes, size), opponents = own.shape, other.shape[2]
    counts = np.zeros((2, trials, size), np.int64)
    beats, holds = np.empty((2, outcomes, size), np.uint32)
    # lowest[r] is the set of the r lowest opponents, and tied[i] that of those still tied with i.
    lowest, tied = np.zeros(opponents + 1, np.uint64), np.empty(size, np.uint64)
    for t in range(trials):
        for k in range(outcomes):
            ordered, below, up_to = np.append(other[t, k][other_order[t, k]], [np.nan] * 4), 0, 0
            for i in own_order[t, k]:
                below = _rank(ordered, below, own[t, k, i] - gaps[t, k], False)
                up_to = _rank(ordered, up_to, own[t, k, i] + gaps[t, k], True)
                beats[k, i], holds[k, i] = below, up_to if own_known[t, k, i] else opponents
        for first in range(0, opponents, 64):
            tied[:] = ~np.uint64(0)
            for k in range(outcomes):
                everyone = beatable = np.uint64(0)
                for bit, is_known in enumerate(other_known[t, k, first : first + 64]):
                    beatable |= np.uint64(is_known) << np.uint64(bit)
                for rank in range(opponents):
                    place = np.uint64(other_order[t, k, rank] - first)
                    everyone |= np.uint64(place < 64) << place % np.uint64(64)
                    lowest[rank + 1] = everyone
                for i in range(size):
                    won = tied[i] & beatable & lowest[beats[k, i]]
                    lost = tied[i] & everyone & ~lowest[holds[k, i]]
                    tied[i] ^= won | lost
                    counts[0, t, i] += _bits(won)
                    counts[1, t, i] += _bits(lost)
    return counts


@compiled
def _rank(ordered: Array, at_least: int, value: float, or_equal: bool) -> int:
    """How many are below a value. Steps of four spare the processor a guess at each comparison."""
    rank, step = at_least, 4
    while step == 4:
        step = 0
        for ahead in range(4):
            other = ordered[np.uint64(rank + ahead)]
            step += other <= value if or_equal else other < value
        rank += step
    return rank


@compiled
def _bits(word: np.uint64) -> int:
    """How many bits are set. The compiler turns this loop into one instruction."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
