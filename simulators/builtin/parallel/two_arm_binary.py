"""Two arms with a binary outcome.

The analysis of those who complete is the score test of the risk difference, with no continuity
correction: Pearson's chi-squared test for superiority, and Farrington and Manning's test for
non-inferiority. Stratified by prognostic factors, they are Cochran, Mantel and Haenszel's test, and
Miettinen and Nurminen's.
"""

import math
from functools import partial

import numpy as np

from ..descriptions import RiskDifference, Textbook, WithFactors, z_power
from ..engine import (
    Accuracy,
    BinaryArms,
    Factors,
    Outputs,
    RiskMargin,
    Risks,
    TwoArms,
    arm_sizes,
    require,
    score_test,
    trial,
)


@trial(size=lambda n, allocation, factors: sum(arm_sizes(n, allocation)) if factors else 1)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    risks: Risks,
    test: RiskMargin,
    report: Accuracy,
    scheme: Factors,
) -> Outputs:
    """For two arms and one analysis: a binary outcome. For stratified blocks or minimisation: a
    binary outcome, with a stratified test.

    Outcome:
        factor_effects: In the same layout, each level's risk minus its reference's. p0 and p1 are
            the risks over all strata.

    Analysis:
        adjust_for_factors: Stratify the test by every combination of levels.
    """
    if not scheme.factors:
        arms = BinaryArms(rng, trials, [risks.p0, risks.p1], size.dropout)
        arms.recruit(size.sizes)
        return test.decide(arms.compare, report.truth(arms.effect))

    strata = scheme.strata()
    chances = np.array([risks.p0, risks.p1])[:, None] + strata.shifts[:, None]
    possible = np.abs(chances[:, strata.shares > 0] - 0.5) < 0.5 + 1e-9
    require(possible, "factor_effects", None, "differences that keep every risk from 0 to 1")
    stratum, treated = scheme.randomise(rng, trials, size, strata)
    cells = np.ravel_multi_index((treated, stratum, np.arange(trials)), chances.shape)
    recruited = np.bincount(cells.ravel(), minlength=chances.size).reshape(chances.shape)
    sizes = rng.binomial(recruited, 1 - size.dropout)
    events = rng.binomial(sizes, chances.clip(0, 1))
    if not (stratified := scheme.adjust_for_factors):
        sizes, events = sizes.sum(axis=1), events.sum(axis=1)
    compare = partial(score_test, events[0], sizes[0], events[1], sizes[1], stratified=stratified)
    return test.decide(compare, report.truth(risks.p1 - risks.p0))


class About(WithFactors, RiskDifference):
    factor_scale = "risk above the first level's"

    def test(self) -> str:
        if not self.is_adjusted:
            return super().test()
        authors = "Miettinen and Nurminen" if self.has_margin else "Cochran, Mantel and Haenszel"
        return f"{authors}'s test, stratified by the factors,"

    def formula(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None or p.factors:
            return None
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        error = math.sqrt(p.p0 * (1 - p.p0) / n0 + p.p1 * (1 - p.p1) / n1)
        pooled = (n0 * p.p0 + n1 * p.p1) / (n0 + n1)
        null_error = None if p.margin else math.sqrt(pooled * (1 - pooled) * (1 / n0 + 1 / n1))
        power = z_power(benefit, error, p.alpha, null_error)
        return Textbook("the normal approximation for two proportions", power)
