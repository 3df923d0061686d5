"""Which levels to use, and how large their samples should be, to reach a variance cheaply."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .levels import Level

# Variance falls with this power of the points for a first term on Sobol points: between 1, as for
# random points, and 2. Corrections are too rough to gain much from Sobol points, and get 1.
SOBOL_POWER = 1.5
# Early variances are rough, so a random sample grows at most so many times before another look.
MOST_GROWTH = 8


@dataclass(frozen=True)
class Term:
    """One expectation in the sum: P at `level` less P at `coarser`, or less the best mean.

    `variance` is that of `mean`. `events` counts the points at which the term was not zero.
    """

    level: Level
    coarser: Level | None
    mean: float
    variance: float
    events: int

    def grown(self, price: float) -> tuple[float, float]:
        """The factor to enlarge the sample by at this Lagrange `price`, and the variance then."""
        power = SOBOL_POWER if self.level.quasi and self.coarser is None else 1
        growth = max(
            (price * power * self.variance / self.level.evaluations) ** (1 / (1 + power)), 1
        )
        return growth, self.variance / growth**power


def plan(terms: Sequence[Term], target: float) -> dict[Term, float]:
    """The chain of `terms` that reaches the variance `target` most cheaply, with each one's growth.

    At a given price of variance the cheapest chain is a shortest path up the levels, and the price
    is raised until the target is met. `terms` are in order of level.
    """
    low = min(term.level.evaluations for term in terms) / (100 * target)
    high = low
    while _variance(_cheapest(terms, high), high) > target:
        low, high = high, 16 * high
    while high > 1.02 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        too_low = _variance(_cheapest(terms, middle), middle) > target
        low, high = (middle, high) if too_low else (low, middle)
    return {term: term.grown(high)[0] for term in _cheapest(terms, high)}


def most_precise(terms: Sequence[Term]) -> list[Term]:
    """The chain with the least variance as the samples stand."""
    return list(plan(terms, sum(term.variance for term in terms) or 1))


def next_sizes(growths: dict[Term, float], budget: int) -> dict[Level, int]:
    """The next step toward a plan, within `budget` evaluations."""
    growing = [term for term, growth in growths.items() if growth > 1]
    if growing and growing[0].level.quasi:
        # Double the level that removes the most variance for its cost (Giles and Waterhouse).
        affordable = [term for term in growing if term.level.evaluations <= budget]
        best = max(affordable, key=lambda t: t.variance / t.level.evaluations, default=None)
        return {best.level: 2 * best.level.points} if best else {}
    more = {
        term.level: (min(1.02 * growths[term], MOST_GROWTH) - 1) * term.level.points
        for term in growing
    }
    share = min(budget / (sum(n * level.inner for level, n in more.items()) or 1), 1)
    return {level: level.points + int(n * share) for level, n in more.items() if n * share >= 1}


def _cheapest(terms: Sequence[Term], price: float) -> list[Term]:
    paths: dict[Level | None, tuple[float, list[Term]]] = {None: (0.0, [])}
    for term in terms:
        if term.coarser in paths:
            growth, variance = term.grown(price)
            cost, path = paths[term.coarser]
            cost += (growth - 1) * term.level.evaluations + price * variance
            if term.level not in paths or cost < paths[term.level][0]:
                paths[term.level] = (cost, [*path, term])
    return paths[terms[-1].level][1]


def _variance(chain: Sequence[Term], price: float) -> float:
    return sum(term.grown(price)[1] for term in chain)
