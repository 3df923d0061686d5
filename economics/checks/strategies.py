"""Strategies that look like one arm counted twice, as under two discount rates or thresholds."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError

MOST_COMPARED = 100
# How closely a gap must follow the total: where every arm has a twin, and where one has.
FOLLOWS_IN_A_SET, FOLLOWS_ALONE = 0.6, 0.95
# Treatments seldom differ by more than this share of all the QALYs, and in every run.
FAR = 0.05


@dataclass(frozen=True)
class Strategies:
    """The `words` of each strategy's name, and the first runs of their costs and effects.

    `refusal` makes the error that offers some sets of the strategies, given by position.
    """

    words: list[list[str]]
    outcomes: Sequence[Array]
    refusal: Callable[[list[list[int]]], InputError]


def correlation(a: Array, b: Array) -> Array:
    """Between the columns of `a` and of `b`, in turn. Two constants count as alike."""
    spreads = a.std(axis=0), b.std(axis=0)
    shared = ((a - a.mean(axis=0)) * (b - b.mean(axis=0))).mean(axis=0)
    return np.where(np.maximum(*spreads) < 1e-9, 1.0, shared / (spreads[0] * spreads[1] + 1e-300))


def arm_counted_twice(found: Strategies) -> None:
    words, everyone = list(map(set, found.words)), list(range(len(found.words)))
    labelled = defaultdict(list)
    for pair in combinations(everyone[:MOST_COMPARED], 2):
        shared = words[pair[0]] & words[pair[1]]
        a, b = sorted(pair, key=lambda n: sorted(words[n] - shared))
        if shared or (words[b] and not words[a]):
            labelled[frozenset(words[a] - shared), frozenset(words[b] - shared)].append((a, b))
    halves = []
    for (label, _), pairs in labelled.items():
        first, second = map(list, zip(*pairs, strict=True))
        is_same = found.words[first[0]] == found.words[second[0]]
        if is_same or (pairs[1:] and _are_twins(found, first, second, FOLLOWS_IN_A_SET)):
            halves += [first, second]
        elif not label and _are_twins(found, first, second, FOLLOWS_ALONE):
            halves += [[n for n in everyone if n not in half] for half in (second, first)]
    if {n for half in halves for n in half} == set(everyone):
        raise found.refusal([*halves, everyone])


def _are_twins(found: Strategies, first: list[int], second: list[int], least: float) -> bool:
    """Whether each gap is nothing, or is a share of the total, or moves whole sets far one way."""
    for table in found.outcomes:
        lesser, greater = sorted((table[:, first], table[:, second]), key=lambda x: np.abs(x).sum())
        gap = greater - lesser
        grows = (correlation(gap, lesser) > least) & (gap.std(axis=0) > 1e-9)
        is_one_way = len(first) > 1 and abs(np.sign(gap).sum()) > 0.95 * np.count_nonzero(gap)
        # Costs that fall early are hardly discounted, so only the effects have to move far.
        is_far = table is not found.outcomes[-1] or np.abs(gap).sum() > FAR * np.abs(lesser).sum()
        if not ((grows | ~gap.any(axis=0)).all() or (is_one_way and is_far)):
            return False
    return True
