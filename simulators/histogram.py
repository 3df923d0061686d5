"""The distribution of an output in bounded memory, from which its quantiles are read.

Values are kept exactly while there are few distinct ones. After that, values that agree in their
leading bits share a bin, with as many bits kept as the number of bins allows. That choice depends
on the values alone, so histograms add up to the same in any order.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core import lazy_scipy as scipy
from ..core.arrays import Array
from ..core.estimate import Estimate

MOST_BINS = 2048
# A tail's scale is read from this many gaps between the most extreme values.
_TAIL_GAPS = 2


@dataclass(frozen=True, eq=False)
class Histogram:
    """The least and greatest value in each bin, in order, and how many values it holds.

    `ties` has a row for each bin: how many values equal its least, and how many its greatest. A
    value that many trials share, such as a cap on their length, then stays exact.
    """

    lows: Array
    highs: Array
    counts: NDArray[np.int64]
    ties: NDArray[np.int64]
    dropped_bits: int = 0

    @classmethod
    def of(cls, values: Array) -> "Histogram":
        """The histogram of `values`, leaving out NaN."""
        # Adding zero turns -0.0, whose bits differ, into 0.0.
        distinct, counts = np.unique(values[~np.isnan(values)] + 0.0, return_counts=True)
        return cls(distinct, distinct, counts, np.column_stack([counts, counts]))._binned()

    def __add__(self, other: "Histogram") -> "Histogram":
        order = np.argsort(np.concatenate([self.lows, other.lows]), kind="stable")
        pairs = zip(self._arrays, other._arrays, strict=True)
        lows, highs, counts, ties = (np.concatenate(pair)[order] for pair in pairs)
        dropped_bits = max(self.dropped_bits, other.dropped_bits)
        return Histogram(lows, highs, counts, ties, dropped_bits)._binned()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Histogram) and self.to_json() == other.to_json()

    @property
    def count(self) -> int:
        """The number of values."""
        return int(self.counts.sum())

    def quantile(self, share: float, level: float = 0.95) -> Estimate:
        """A quantile of two or more values, with the interval between two order statistics.

        The estimate is Hyndman and Fan's eighth, which is median-unbiased.
        """
        count, tail = self.count, (1 - level) / 2
        estimate = self._ranked((count + 1 / 3) * share + 1 / 3)
        low = self._lower_limit(share, tail)
        high = 0.0 - self._negated()._lower_limit(1 - share, tail)
        # The slope of the quantile function, times the standard error of a proportion.
        error = math.sqrt(count * share * (1 - share))
        reach = max(1.0, min(2 * error, count * min(share, 1 - share) / 2))
        first, last = max(1, count * share + 0.5 - reach), min(count, count * share + 0.5 + reach)
        slope = (self._ranked(last) - self._ranked(first)) / (last - first)
        return Estimate(
            estimate=estimate,
            standard_error=slope * error,
            low=min(low, estimate),
            high=max(high, estimate),
            level=level,
            simulations=count,
            source="simulation",
        )

    def values(self) -> Array:
        """The values in order, with those inside each bin spaced evenly."""
        return np.interp(np.arange(1, self.count + 1), *self._knots) if self.count else self.lows

    def kurtosis(self) -> float:
        """The fourth moment about the mean, over the square of the second."""
        middles = (self.lows + self.highs) / 2
        gaps = middles - np.average(middles, weights=self.counts)
        if not gaps.any():
            return 1.0
        squares = (gaps / np.abs(gaps).max()) ** 2
        second, fourth = (np.average(x, weights=self.counts) for x in (squares, squares**2))
        return float(fourth / second**2)

    def _ranked(self, rank: float) -> float:
        """The value at `rank`, counted from 1, with the values inside each bin spaced evenly."""
        return float(np.interp(rank, *self._knots))

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """The ranks whose values are known, and those values."""
        before, last = np.cumsum(self.counts) - self.counts, np.cumsum(self.counts)
        low_ends = before + self.ties[:, 0]
        high_starts = np.maximum(last - self.ties[:, 1] + 1, low_ends)
        ranks = np.column_stack([before + 1, low_ends, high_starts, last])
        values = np.column_stack([self.lows, self.lows, self.highs, self.highs])
        return ranks.ravel().astype(float), values.ravel()

    def _negated(self) -> "Histogram":
        lows, highs = -self.highs[::-1], -self.lows[::-1]
        return Histogram(lows, highs, self.counts[::-1], self.ties[::-1, ::-1], self.dropped_bits)

    def _lower_limit(self, share: float, tail: float) -> float:
        """A value that is above the quantile with a chance of at most `tail`."""
        if (1 - share) ** self.count > tail:
            return limit_below(self.values(), self.count, share, tail)
        rank = math.floor(scipy.special.bdtrik(tail, self.count, share)) + 1
        last = np.cumsum(self.counts)
        row = int(np.searchsorted(last, rank))
        if rank > last[row] - self.ties[row, 1]:
            return float(self.highs[row])
        return max(self._ranked(rank - self._unevenness(row)), float(self.lows[row]))

    def _unevenness(self, row: int) -> float:
        """By how many ranks it may be wrong to space the values of a bin evenly.

        Its neighbours tell. A step, or a value that many trials share, puts one of them off the
        line through its own neighbours. Values on a grid are tied at the ends of each bin.
        """
        near = slice(max(row - 2, 0), row + 3)
        widths, middles = self.highs[near] - self.lows[near], self.highs[near] + self.lows[near]
        if len(widths) < 5 or not widths.all():
            return float(self.counts[row])
        density = self.counts[near] * (widths[2] / widths)
        along = (middles[1:-1] - middles[:-2]) / (middles[2:] - middles[:-2])
        line = density[:-2] + along * (density[2:] - density[:-2])
        bump, slope = np.abs(density[1:-1] - line).max(), abs(density[3] - density[1]) / 2
        return float(bump + slope / 8 + self.ties[near].max())

    def _binned(self) -> "Histogram":
        """Neighbouring bins joined, by dropping the fewest bits that leave `MOST_BINS` or fewer."""
        if not len(self.lows):
            return self
        bits, dropped_bits = self.lows.view(np.uint64), self.dropped_bits
        # Neighbours share a bin once every bit in which they differ has been dropped.
        differences = bits[1:] ^ bits[:-1]
        if len(differences) >= MOST_BINS:
            widest_joined = np.partition(differences, -MOST_BINS)[-MOST_BINS]
            dropped_bits = max(dropped_bits, int(widest_joined).bit_length())
        is_first = np.append(True, differences >> np.uint64(dropped_bits) > 0)
        starts, joins = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        lows, highs = self.lows[starts], np.maximum.reduceat(self.highs, starts)
        at_ends = np.column_stack([self.lows == lows[joins], self.highs == highs[joins]])
        counts, ties = (np.add.reduceat(x, starts) for x in (self.counts, self.ties * at_ends))
        return Histogram(lows, highs, counts, ties, dropped_bits)

    @property
    def _arrays(self) -> list[NDArray[Any]]:
        return [self.lows, self.highs, self.counts, self.ties]

    def to_json(self) -> list[Any]:
        """The histogram as JSON values, with nothing lost."""
        return [*(array.tolist() for array in self._arrays), self.dropped_bits]

    @classmethod
    def from_json(cls, data: list[Any]) -> Self:
        """The histogram that `to_json` wrote."""
        lows, highs = (np.array(each, float) for each in data[:2])
        counts, ties = (np.array(each, np.int64) for each in data[2:4])
        return cls(lows, highs, counts, ties.reshape(-1, 2), data[4])


def limit_below(values: Array, count: int, share: float, tail: float) -> float:
    """A lower confidence limit for a quantile that may lie below all of the sorted `values`.

    No order statistic will serve, so the limit reaches past the least of them by a multiple of
    their spread there. If the distribution ends like an exponential, and the values are worth
    `count` independent ones, it errs with a chance of `tail`.
    """
    gaps = min(_TAIL_GAPS, count - 1, len(values) - 1)
    next_distinct = min(np.searchsorted(values, values[0], "right"), len(values) - 1)
    spread = values[max(gaps, next_distinct)] - values[0]
    return float(values[0] - _multiple(count, gaps, share, tail) * spread)


@lru_cache
def _multiple(count: int, gaps: int, share: float, tail: float) -> float:
    # The share of the distribution beyond the inner end of the spread has a beta distribution.
    # Whatever that share, the spread is the greatest of `gaps` exponentials of the tail's scale.
    chances = (np.arange(1000) + 0.5) / 1000
    beyond = scipy.special.betaincinv(gaps + 1, count - gaps, chances)
    distance = np.log(np.maximum(beyond / share, 1))

    def excess(multiple: float) -> float:
        return float(np.mean((-np.expm1(-distance / (1 + multiple))) ** gaps)) - tail

    return float(scipy.optimize.brentq(excess, 0, 1e9)) if gaps and excess(0) > 0 else 0.0
