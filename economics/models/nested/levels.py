"""The sample of points at one level: how it is cut into blocks, and what it estimates."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Array
from ..work import Arrays
from .blocks import Points

SCRAMBLINGS = 16
BLOCK_EVALUATIONS = 2**14
# Assume that the variance of a Sobol mean falls no faster than 1 / points^2.
FASTEST_FALL = 4


@dataclass(frozen=True)
class Summary:
    """For each statistic: its mean, that mean's variance, its SD, and its non-zero count."""

    means: Array
    variances: Array
    spreads: Array
    events: Array


class Level:
    """Points with `inner` draws each: one random sample, or `SCRAMBLINGS` Sobol sequences."""

    def __init__(self, inner: int, quasi: bool) -> None:
        self.inner, self.quasi = inner, quasi
        self.scramblings = SCRAMBLINGS if quasi else 1
        self.points = 0
        self._sums: Arrays = {}
        self._variances_before: Arrays = {}

    @property
    def evaluations(self) -> int:
        return self.points * self.inner

    def blocks(self, points: int) -> list[Points]:
        """The work that brings the sample up to `points`: for Sobol, a power of two."""
        first, last = self.points // self.scramblings, points // self.scramblings
        if last <= first:
            return []
        count = min(max(BLOCK_EVALUATIONS // self.inner, 1), last - first)
        together = min(max(BLOCK_EVALUATIONS // (self.inner * count), 1), self.scramblings)
        return [
            Points(self.inner, range(one, min(one + together, self.scramblings)), start, size)
            for one in range(0, self.scramblings, together)
            for start in range(first, last, count)
            for size in [min(count, last - start)]
        ]

    def add(self, blocks: list[Points], results: list[Arrays]) -> None:
        if self.quasi and blocks:
            self._variances_before = {name: self._variances(name) for name in self._sums}
        for block, result in zip(blocks, results, strict=True):
            self.points += len(block.scramblings) * block.count
            for name, sums in result.items():
                total = self._sums.setdefault(name, np.zeros((self.scramblings + 2, sums.shape[1])))
                total[[*block.scramblings, -2, -1]] += sums

    def summary(self, name: str) -> Summary:
        sums, variances = self._sums[name], self._variances(name)
        if name in self._variances_before:
            # A variance from 16 values is rough, and sampling tends to stop on a low one.
            variances = np.maximum(variances, self._variances_before[name] / FASTEST_FALL)
        means = sums[:-2].sum(axis=0) / self.points
        weight = self._sums["weight"][-2, 0]
        spreads = np.sqrt(np.maximum(sums[-2] / weight - (means * self.points / weight) ** 2, 0))
        return Summary(means, variances, spreads, sums[-1])

    def _variances(self, name: str) -> Array:
        sums, points = self._sums[name], self.points
        if self.quasi:
            means = sums[:-2] * self.scramblings / points
            between: Array = means.var(axis=0, ddof=1) / self.scramblings
            return between
        within: Array = np.maximum(sums[1] / points - (sums[0] / points) ** 2, 0) / (points - 1)
        return within
