"""Two arms with an ordinal outcome, under proportional odds.

Treatment multiplies the odds of being above each cut between categories by the same ratio. The test
is Wilcoxon's with ties, which is the score test of the proportional odds model, or that model's
Wald test against a margin.
"""

import math

import numpy as np

from ..descriptions import Ordinal, Textbook, z_power
from ..engine import Categories, OddsMargin, OrdinalArms, Outputs, TwoArms, arm_sizes, trial


@trial(size=lambda control: 2 * len(control))
def simulate(
    rng: np.random.Generator, trials: int, size: TwoArms, outcome: Categories, test: OddsMargin
) -> Outputs:
    """For two arms and one analysis: ordered categories.

    Outputs:
        estimate: Log odds ratio. If the arms do not overlap, half a participant is added to the end
            categories of each.
    """
    arms = OrdinalArms(rng, trials, outcome.control, [1.0, outcome.odds_ratio], size.dropout)
    arms.recruit(size.sizes)
    return test.decide(arms.compare, truth=arms.effect)


class About(Ordinal):
    def formula(self) -> Textbook | None:
        p = self.p
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        control = np.cumsum(p.control) / sum(p.control)
        treated = control / (control + (1 - control) * p.odds_ratio)
        shares = np.diff((n0 * control + n1 * treated) / (n0 + n1), prepend=0)
        information = n0 * n1 * (n0 + n1) * (1 - np.sum(shares**3)) / (3 * (n0 + n1 + 1) ** 2)
        if not information > 0:
            return None
        benefit = self.better * math.log(p.odds_ratio) + math.log(p.margin)
        return Textbook("Whitehead's formula", z_power(benefit, information**-0.5, p.alpha))
