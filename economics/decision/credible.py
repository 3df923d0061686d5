"""Credible intervals: percentiles over the runs of a PSA, each with its Monte Carlo error."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np
from scipy.special import bdtr

from ...core.arrays import Array
from ...core.estimate import Estimate
from .results import CredibleInterval, CredibleIntervals

TAIL = 0.025


def credible_intervals(
    outcomes: tuple[Array, Array] | None, net_benefits: Array, level: float
) -> CredibleIntervals | None:
    """Of costs and effects, if any, and of net benefits; None if the runs are too few."""
    if _ranks(len(net_benefits), level)[0] < 1:
        return None
    return CredibleIntervals(
        cost=_interval(outcomes[0], level) if outcomes else None,
        effect=_interval(outcomes[1], level) if outcomes else None,
        net_benefit=_interval(net_benefits, level),
    )


def _interval(values: Array, level: float) -> CredibleInterval:
    ordered = np.sort(values)
    upper = _lower_percentile(-ordered[::-1], level).scaled(-1)
    return CredibleInterval(lower=_lower_percentile(ordered, level), upper=upper)


def _lower_percentile(ordered: Array, level: float) -> Estimate:
    runs = len(ordered)
    first, last = _ranks(runs, level)
    low, high = float(ordered[first - 1]), float(ordered[last - 1])
    # Interpolated as by R's quantile and a spreadsheet's PERCENTILE.
    below, share = divmod((runs - 1) * TAIL, 1)
    start, end = ordered[int(below) : int(below) + 2].tolist()
    return Estimate(
        estimate=start + share * (end - start),
        # The standard deviation of the percentile's rank, times the gap between neighbouring runs.
        standard_error=math.sqrt(runs * TAIL * (1 - TAIL)) * (high - low) / (last - first),
        low=low,
        high=high,
        level=level,
        simulations=runs,
        source="simulation",
    )


@lru_cache
def _ranks(runs: int, level: float) -> tuple[int, int]:
    """The ranks, from 1, of the runs that enclose the lower percentile with a chance of `level`.

    The number of runs below a percentile is binomial, whatever their distribution.
    """

    def quantile(chance: float) -> int:
        return bisect_left(range(runs + 1), chance, key=lambda count: bdtr(count, runs, TAIL))

    return quantile((1 - level) / 2), quantile((1 + level) / 2) + 1
