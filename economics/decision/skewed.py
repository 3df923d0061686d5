"""Intervals for the mean of draws with a long upper tail, such as losses or squares."""

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.arrays import Array
from ...core.estimate import Estimate

NEAREST_ROWS = 10


def gamma_interval(
    mean: float, standard_error: float, unseen: float, level: float = 0.95
) -> tuple[float, float]:
    """The interval of a mean that cannot be negative.

    A symmetric interval falls short when the sample has missed the rare, large draws. As in Fay and
    Feuer's interval for a weighted sum of counts, the ends are quantiles of gamma distributions,
    and the upper allows for one more draw, which would add `unseen` to the mean.
    """

    def quantile(centre: float, variance: float, share: float) -> float:
        if centre <= 0 or variance <= (1e-8 * centre) ** 2:
            return max(centre, 0.0)
        return float(scipy.special.gammaincinv(centre**2 / variance, share)) * variance / centre

    return (
        quantile(mean, standard_error**2, (1 - level) / 2),
        quantile(mean + unseen, standard_error**2 + unseen**2, (1 + level) / 2),
    )


def largest_gain(gains: Array) -> float:
    """What a row that was not drawn might gain. Each of `gains` is below 0 if it is a shortfall.

    It is the largest gain seen, and beyond that twice the mean excess of the highest rows.
    """
    count = min(NEAREST_ROWS, len(gains))
    nearest = np.partition(gains, -count)[-count:]
    return float(max(nearest.max(), 0.0) + 2 * (nearest.mean() - nearest.min()))


def skewed_mean(values: Array, least: float = 0.0) -> Estimate:
    """The mean of `values`, which rise from about `least` with a long tail."""
    plain = Estimate.of_sample(values)
    unseen = max(float(values.max()) - plain.estimate, 0.0) / len(values)
    _, high = gamma_interval(plain.estimate - least, plain.standard_error, unseen)
    return plain.model_copy(update={"high": max(high + least, plain.high)})
