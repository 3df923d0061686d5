"""Choosing among strategies by net benefit, given as an array of rows by strategies."""

from typing import cast

import numpy as np

from ...core.arrays import Array
from ...core.estimate import Estimate
from .skewed import gamma_interval, largest_gain


def evpi(net_benefits: Array, level: float = 0.95) -> Estimate:
    """The expected value of perfect information, for one person."""
    best = int(net_benefits.mean(axis=0).argmax())
    gains = np.delete(net_benefits, best, axis=1).max(axis=1) - net_benefits[:, best]
    plain = Estimate.of_sample(gains.clip(min=0), level)
    unseen = largest_gain(gains) / len(gains)
    low, high = gamma_interval(plain.estimate, plain.standard_error, unseen, level)
    return plain.model_copy(update={"low": min(low, max(plain.low, 0.0)), "high": high})


def probabilities_best(net_benefits: Array, level: float = 0.95) -> list[Estimate]:
    """The share of rows in which each strategy is best. Strategies that tie share the row."""
    wins = net_benefits == net_benefits.max(axis=1, keepdims=True)
    counts = np.minimum((1 / wins.sum(axis=1)) @ wins, len(wins))
    # The exact interval is defined for the fractional counts that ties give.
    return [Estimate.proportion(cast(int, float(count)), len(wins), level) for count in counts]
