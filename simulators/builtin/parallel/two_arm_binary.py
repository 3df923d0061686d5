"""Two arms with a binary outcome.

The analysis of those who complete is the score test of the risk difference, with no continuity
correction: Pearson's chi-squared test for superiority, and Farrington and Manning's test for
non-inferiority.
"""

import math

import numpy as np

from ..descriptions import RiskDifference, Textbook, z_power
from ..engine import Accuracy, BinaryArms, Outputs, RiskMargin, Risks, TwoArms, arm_sizes, trial


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    risks: Risks,
    test: RiskMargin,
    report: Accuracy,
) -> Outputs:
    """For two arms and one analysis: a binary outcome."""
    arms = BinaryArms(rng, trials, [risks.p0, risks.p1], size.dropout)
    arms.recruit(size.sizes)
    return test.decide(arms.compare, report.truth(arms.effect))


class About(RiskDifference):
    def formula(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None:
            return None
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        error = math.sqrt(p.p0 * (1 - p.p0) / n0 + p.p1 * (1 - p.p1) / n1)
        pooled = (n0 * p.p0 + n1 * p.p1) / (n0 + n1)
        null_error = None if p.margin else math.sqrt(pooled * (1 - pooled) * (1 / n0 + 1 / n1))
        power = z_power(benefit, error, p.alpha, null_error)
        return Textbook("the normal approximation for two proportions", power)
