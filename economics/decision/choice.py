"""Choosing among strategies by net benefit, given as an array of rows by strategies."""

from typing import cast

import numpy as np

from ...core.arrays import Array
from ...core.estimate import Estimate


def opportunity_loss(net_benefits: Array) -> Array:
    """What each row loses by taking the strategy that is best on average."""
    best = int(net_benefits.mean(axis=0).argmax())
    loss: Array = net_benefits.max(axis=1) - net_benefits[:, best]
    return loss


def evpi(net_benefits: Array, level: float = 0.95) -> Estimate:
    """The expected value of perfect information, for one person."""
    estimate = Estimate.of_sample(opportunity_loss(net_benefits), level)
    return estimate.model_copy(update={"low": max(estimate.low, 0.0)})


def probabilities_best(net_benefits: Array, level: float = 0.95) -> list[Estimate]:
    """The share of rows in which each strategy is best. Strategies that tie share the row."""
    wins = net_benefits == net_benefits.max(axis=1, keepdims=True)
    counts = np.minimum((1 / wins.sum(axis=1)) @ wins, len(wins))
    # The exact interval is defined for the fractional counts that ties give.
    return [Estimate.proportion(cast(int, float(count)), len(wins), level) for count in counts]
