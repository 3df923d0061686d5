"""Comparing every treated participant with every control, on outcomes in order of priority."""

import numpy as np

from .compiled import compiled
from .inference import Analysis, ratio
from .trial import Array

# Opponents are taken this many 64-bit words at a time, which keeps their sets in the cache.
_WORDS = 8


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
    """How many of the other arm each participant beats, and loses to. Sets of them are bits."""
    (own, own_known, own_order), (other, other_known, other_order) = arm, other_arm
    (trials, outcomes, size), opponents = own.shape, other.shape[2]
    counts = np.zeros((2, trials, size), np.int64)
    # lowest[r] is the set of the r lowest opponents, and tied[i] that of those still tied with i.
    lowest = np.zeros((opponents + 1, _WORDS), np.uint64)
    for t in range(trials):
        for first in range(0, opponents, 64 * _WORDS):
            tied = np.full((size, _WORDS), ~np.uint64(0))
            for k in range(outcomes):
                beatable = np.zeros(_WORDS, np.uint64)
                for rank, j in enumerate(other_order[t, k]):
                    for w in range(_WORDS):
                        lowest[rank + 1, w] = lowest[rank, w]
                    if first <= j < first + 64 * _WORDS:
                        w, bit = (j - first) // 64, np.uint64(1) << np.uint64(j % 64)
                        lowest[rank + 1, w] |= bit
                        beatable[w] |= bit * np.uint64(other_known[t, k, j])
                ordered, below, up_to = other[t, k][other_order[t, k]], 0, 0
                for i in own_order[t, k]:
                    while below < opponents and ordered[below] < own[t, k, i] - gaps[t, k]:
                        below += 1
                    while up_to < opponents and ordered[up_to] <= own[t, k, i] + gaps[t, k]:
                        up_to += 1
                    safe_from, wins, losses = up_to if own_known[t, k, i] else opponents, 0, 0
                    for w in range(_WORDS):
                        won = tied[i, w] & lowest[below, w] & beatable[w]
                        lost = tied[i, w] & lowest[opponents, w] & ~lowest[safe_from, w]
                        tied[i, w] ^= won | lost
                        wins, losses = wins + _bits(won), losses + _bits(lost)
                    counts[0, t, i] += wins
                    counts[1, t, i] += losses
    return counts


@compiled
def _bits(word: np.uint64) -> int:
    """How many bits are set. The compiler turns this loop into one instruction."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
