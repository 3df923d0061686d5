"""Estimates for all the trials, from those that were analysed in full.

A predicted rate is the mean of ``guess + weight * (outcome - guess)``, in which the second part is
left out where there was no analysis. That is unbiased, whatever the guess. Any other output is
post-stratified: the analysed trials of a stratum stand for all its trials.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.arrays import Array
from ...core.estimate import Estimate
from ..histogram import limit_below
from .sampling import Stratum

# A stratum is pooled with others until they can expect this many analyses.
_FEWEST = 10


class Moments(NamedTuple):
    """The number, sum and sum of squares of an output's values, over each stratum."""

    values: Array
    total: Array
    squares: Array


class Mean(NamedTuple):
    """An estimate, its variance, the trials that it is of, and how far one analysis moves it."""

    estimate: float
    variance: float
    trials: float
    step: float


class Weighting:
    """The strata of some trials, with how many trials each had and how many were analysed."""

    def __init__(
        self, strata: Sequence[Stratum], trials: Sequence[int], analysed: Sequence[int]
    ) -> None:
        self.strata = strata
        self.trials, self.analysed = np.array(trials, float), np.array(analysed, float)
        self._weights = np.array([stratum.weight for stratum in strata], float)

    def guesses(self, output: str) -> Array | None:
        """Each stratum's guess at a rate, if all that were sampled have one."""
        given = [dict(stratum.guesses).get(output) for stratum in self.strata]
        if any(x is None and weight > 1 for x, weight in zip(given, self._weights, strict=True)):
            return None
        return np.array([guess or 0.0 for guess in given])

    def predicted_rate(self, guesses: Array, moments: Moments) -> Mean | None:
        """A rate that has `guesses`. A trial with no value counts as neither true nor false."""
        weights, ones = self._weights, moments.total
        zeros, undefined = moments.values - ones, self.analysed - moments.values
        trials = float(self.trials.sum() - weights @ undefined)
        if trials < 1:
            return None
        rate = (self.trials @ guesses + weights @ (ones - self.analysed * guesses)) / trials
        squares = float((self.trials - self.analysed) @ (guesses - rate) ** 2)
        for count, outcome in ((ones, 1.0), (zeros, 0.0), (undefined, rate)):
            squares += float(count @ (guesses - rate + weights * (outcome - guesses)) ** 2)
        return Mean(float(rate), squares / trials**2, trials, weights.max() / trials)

    def mean(self, moments: Moments) -> Mean:
        """The mean of an output that had a value in some analysed trial."""
        weights, group = self.final_weights, self._groups
        trials = float(weights @ moments.values)
        mean = weights @ moments.total / trials
        # The ratio's linearisation: each value's distance from the mean, or 0 if undefined.
        total = moments.total - moments.values * mean
        squares = moments.squares - 2 * mean * moments.total + moments.values * mean**2
        sizes, analysed = np.bincount(group, self.trials), np.bincount(group, self.analysed)
        centres = np.bincount(group, weights * total) / sizes
        centre = centres[group]
        within = weights**2 * (squares - 2 * centre * total + self.analysed * centre**2)
        spread = sizes @ centres**2 + within @ (analysed / np.maximum(analysed - 1, 1))[group]
        return Mean(
            float(mean), max(float(spread), 0.0) / trials**2, trials, weights.max() / trials
        )

    def effective_size(self, moments: Moments) -> float:
        """Kish's effective number of values."""
        weights = self.final_weights
        return float((weights @ moments.values) ** 2 / (weights**2 @ moments.values))

    @cached_property
    def final_weights(self) -> Array:
        """How many trials each analysed trial of a stratum stands for. They add up to all."""
        group = self._groups
        scale = np.bincount(group, self.trials) / np.bincount(group, self._weights * self.analysed)
        weights: Array = self._weights * scale[group]
        return weights

    @cached_property
    def _groups(self) -> np.ndarray:
        """The group of each stratum. Those that are too small for a mean of their own share one."""
        keys = [(s.weight, *(round(2 * guess) for _, guess in s.guesses)) for s in self.strata]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        group = np.array([numbers[key] for key in keys])
        expected = np.bincount(group, self.trials / self._weights)
        analysed = np.bincount(group, self.analysed)
        is_sampled = np.bincount(group, self._weights > 1) > 0
        pooled = is_sampled & ((expected < _FEWEST) | (analysed < 2))
        for next_smallest in np.lexsort([expected, ~is_sampled]):
            is_enough = expected[pooled].sum() >= _FEWEST and analysed[pooled].sum() >= 2
            if is_enough or not pooled.any():
                break
            pooled[next_smallest] = True
        return np.unique(np.where(pooled[group], -1, group), return_inverse=True)[1]

    def standard_deviation(self, values: Sequence[Array]) -> Estimate:
        """That of an output, from its `values` in each stratum."""
        mean = self.mean(_moments(values)).estimate
        reach = max(np.abs(each - mean).max(initial=0) for each in values) or 1.0
        squares = _moments([((each - mean) / reach) ** 2 for each in values])
        found, size = self.mean(squares), self.effective_size(squares)
        sd = reach * math.sqrt(found.estimate * size / max(size - 1, 1))
        relative = math.sqrt(found.variance) / found.estimate / 2 if sd else 0.0
        factor = math.exp(Estimate.normal(0, relative, 0).high)
        figure = Estimate.normal(sd, sd * relative, round(found.trials))
        return figure.model_copy(update={"low": sd / factor, "high": sd * factor})

    def quantile(self, values: Sequence[Array], share: float) -> Estimate:
        """A quantile, with Woodruff's interval: that of the share below it, read off the values."""
        every = np.concatenate(values)
        order = np.argsort(every, kind="stable")
        weights = np.repeat(self.final_weights, [len(each) for each in values])[order]
        shares = np.cumsum(weights) / weights.sum()

        def value_at(share: float) -> float:
            return float(every[order[min(int(np.searchsorted(shares, share)), len(order) - 1)]])

        estimate = value_at(share)
        sides = [
            self.mean(_moments([compare(each, estimate) * 1.0 for each in values]))
            for compare in (np.less, np.less_equal)
        ]
        trials, step = sides[0].trials, sides[0].step
        variance = max(share * (1 - share) / trials, *(side.variance for side in sides))
        below = rate_estimate(Mean(share, variance, trials, step), 0.95)
        low, high = value_at(below.low), value_at(below.high)
        error = (high - low) / (below.high - below.low) * below.standard_error
        count = max(round(share * (1 - share) / variance), 2)
        if (1 - share) ** count > 0.025:
            low = limit_below(every[order], count, share, 0.025)
        if share**count > 0.025:
            high = -limit_below(-every[order[::-1]], count, 1 - share, 0.025)
        figure = Estimate.normal(estimate, error, round(trials))
        return figure.model_copy(update={"low": low, "high": high})


def _moments(values: Sequence[Array]) -> Moments:
    return Moments(*np.array([(len(each), each.sum(), each @ each) for each in values]).T)


def rate_estimate(mean: Mean, level: float) -> Estimate:
    """A weighted rate with its interval.

    As in Clopper and Pearson's, each end allows for one more analysis that goes against it, here
    in the heaviest stratum. So an event that was never seen is not taken to be impossible.
    """
    rate, tail = min(max(mean.estimate, 0.0), 1.0), (1 - level) / 2

    def lower_end(rate: float) -> float:
        centre, variance = rate - mean.step, mean.variance + mean.step**2
        size = centre * (1 - centre) / variance - 1
        if centre <= 0 or size <= 0:
            return 0.0
        return float(scipy.special.betaincinv(centre * size, (1 - centre) * size, tail))

    return Estimate(
        estimate=rate,
        standard_error=math.sqrt(mean.variance),
        low=min(lower_end(rate), rate),
        high=max(1 - lower_end(1 - rate), rate),
        level=level,
        simulations=round(mean.trials),
        source="simulation",
    )


def mean_estimate(mean: Mean, size: float, level: float) -> Estimate:
    """A weighted mean, with a t interval for an effective `size`."""
    error = math.sqrt(mean.variance)
    reach = float(scipy.special.stdtrit(max(size - 1, 1), (1 + level) / 2)) * error
    figure = Estimate.normal(mean.estimate, error, round(mean.trials), level=level)
    return figure.model_copy(update={"low": mean.estimate - reach, "high": mean.estimate + reach})
