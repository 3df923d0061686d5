"""Incremental cost-effectiveness ratios (ICERs), their intervals, and dominance."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import stdtrit

from ...core.arrays import Array
from ...core.estimate import Estimate
from .choice import probabilities_best
from .credible import credible_intervals
from .results import Comparison, Status
from .sample import PsaSample


@dataclass(frozen=True)
class Increments:
    """The means, variances and covariance of incremental cost and effect over runs."""

    cost: float
    effect: float
    cost_variance: float
    effect_variance: float
    covariance: float

    @classmethod
    def of(cls, costs: Array, effects: Array) -> Self:
        (cost_variance, covariance), (_, effect_variance) = np.cov(costs, effects).tolist()
        means = float(costs.mean()), float(effects.mean())
        return cls(*means, cost_variance, effect_variance, covariance)

    @property
    def ratio(self) -> float | None:
        return self.cost / self.effect if self.effect else None

    @property
    def is_trade_off(self) -> bool:
        """Whether the strategy with more effect costs more. If not, the ratio means nothing."""
        return self.cost * self.effect > 0

    def icer(self, runs: int, level: float) -> Estimate | None:
        """The ICER from `runs` runs, or None if its interval is unbounded.

        The interval holds every threshold at which the interval of incremental net benefit holds
        zero (Hatswell et al., section 4). That is Fieller's interval: the roots of a quadratic.
        """
        scale = float(stdtrit(runs - 1, (1 + level) / 2)) ** 2 / runs
        leading = self.effect**2 - scale * self.effect_variance
        if (ratio := self.ratio) is None or leading <= 0:
            return None
        # Solved for the distance from the ratio, which spares a difference of large squares.
        slope = ratio * self.effect_variance - self.covariance
        variance = max(self.cost_variance + ratio * (slope - self.covariance), 0.0)
        centre = scale * slope / leading
        half_width = math.sqrt(centre**2 + scale * variance / leading)
        return Estimate(
            estimate=ratio,
            standard_error=math.sqrt(variance / runs) / abs(self.effect),
            low=ratio + centre - half_width,
            high=ratio + centre + half_width,
            level=level,
            simulations=runs,
            source="simulation",
        )


def differences(sample: PsaSample, strategy: int, comparator: int) -> tuple[Array, Array] | None:
    """Incremental costs and effects, unless the sample holds only net benefits."""
    if sample.costs is None or sample.effects is None:
        return None
    return (
        sample.costs[:, strategy] - sample.costs[:, comparator],
        sample.effects[:, strategy] - sample.effects[:, comparator],
    )


def compare(
    sample: PsaSample, net_benefits: Array, strategy: int, comparator: int, level: float
) -> Comparison:
    """`strategy` against `comparator`, both given by position."""
    pair = net_benefits[:, [strategy, comparator]]
    columns = differences(sample, strategy, comparator)
    comparison = Comparison(
        strategy=sample.strategies[strategy],
        comparator=sample.strategies[comparator],
        net_benefit=Estimate.of_sample(pair[:, 0] - pair[:, 1], level),
        probability_cost_effective=probabilities_best(pair, level)[0],
        credible=credible_intervals(columns, pair[:, 0] - pair[:, 1], level),
    )
    if columns is None:
        return comparison
    increments = Increments.of(*columns)
    icer = increments.icer(sample.runs, level)
    ratios = {
        "cost": Estimate.of_sample(columns[0], level),
        "effect": Estimate.of_sample(columns[1], level),
        "ratio": increments.ratio,
        "icer": icer,
        "note": _note(increments, bounded=icer is not None),
    }
    return comparison.model_copy(update=ratios)


def _note(increments: Increments, bounded: bool) -> str | None:
    notes = []
    if increments.effect == 0:
        return "The mean effects are equal, so there is no ICER."
    if increments.is_trade_off:
        if increments.effect < 0:
            notes.append("Cheaper and less effective: an ICER above the threshold favours it.")
    elif increments.effect > 0:
        notes.append("Dominant: more effective at no more cost.")
    else:
        notes.append("Dominated: less effective at no less cost.")
    if not bounded:
        notes.append(
            "The ICER's interval is unbounded, as the interval of incremental effect holds zero."
        )
    return " ".join(notes) or None


def dominance(costs: Array, effects: Array) -> tuple[list[int], list[tuple[Status, list[int]]]]:
    """From mean costs and effects: the frontier, cheapest first, and each strategy's standing.

    A standing is a status and the strategies that dominate it, alone or (if extendedly) mixed.
    """
    standings: list[tuple[Status, list[int]]] = []
    for cost, effect in zip(costs, effects, strict=True):
        no_worse = (costs <= cost) & (effects >= effect)
        better = np.flatnonzero(no_worse & ((costs < cost) | (effects > effect))).tolist()
        standings.append(("dominated" if better else "frontier", better))

    def icer(cheaper: int, dearer: int) -> float:
        return float((costs[dearer] - costs[cheaper]) / (effects[dearer] - effects[cheaper]))

    candidates = [int(n) for n in np.argsort(costs, kind="stable") if not standings[n][1]]
    frontier: list[int] = []
    for candidate in candidates:
        if frontier and effects[candidate] == effects[frontier[-1]]:
            continue  # the twin of a strategy that is already there
        while len(frontier) > 1 and icer(*frontier[-2:]) > icer(frontier[-1], candidate):
            frontier.pop()
        frontier.append(candidate)
    for cheaper, dearer in pairwise(frontier):
        for candidate in candidates:
            if effects[cheaper] < effects[candidate] < effects[dearer]:
                standings[candidate] = ("extendedly dominated", [cheaper, dearer])
    return frontier, standings
