"""Two arms with a continuous outcome, adjusted for baseline.

Baseline and outcome are bivariate normal. The analysis of those who complete is an analysis of
covariance, or a t-test that ignores baseline. Any prognostic factors join it as main effects.
"""

import math
from functools import partial

import numpy as np

from ....core.wording import number
from ..descriptions import Difference, Textbook, WithFactors, t_power, unused_if
from ..engine import (
    Accuracy,
    Analysis,
    Array,
    Correlation,
    Factors,
    Margin,
    Means,
    Outputs,
    Switch,
    TwoArms,
    arm_sizes,
    difference,
    ratio,
    standardise,
    summarise,
    t_test,
    trial,
)


@trial(
    size=lambda n, allocation, factors: sum(arm_sizes(n, allocation)) * (1 + sum(map(len, factors)))
)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    means: Means,
    test: Margin,
    report: Accuracy,
    scheme: Factors,
    *,
    correlation: Correlation = 0.0,
    adjust: Switch = True,
) -> Outputs:
    """For two arms and one analysis: a continuous outcome. For stratified blocks or minimisation:
    a continuous outcome, adjusted by regression.

    Outcome:
        correlation (Correlation with baseline) [variability]: Correlation between baseline and
            outcome.

    Analysis:
        adjust (Adjust for baseline): Adjust for baseline. If false, the analysis is a t-test.
    """
    n, dropout, sd = size.n, size.dropout, means.sd
    shape = (size.total, trials)
    baseline, noise = rng.standard_normal((2, *shape))
    outcome = sd * correlation * baseline + sd * np.sqrt(1 - correlation**2) * noise
    observed = rng.random(shape) >= dropout if dropout.any() else np.ones(shape, dtype=bool)

    if scheme.factors:
        strata = scheme.strata()
        stratum, treated = scheme.randomise(rng, trials, size, strata)
        outcome += means.effect * treated + strata.shifts[stratum]
        covariates = [baseline] if adjust else []
        if scheme.adjust_for_factors:
            covariates.extend(strata.has.T[:, stratum])
        compare = partial(regression, outcome, treated, covariates, observed)
        return test.decide(compare, report.truth(means.effect))

    outcome[n:] += means.effect
    if adjust:
        compare = partial(ancova, outcome, baseline, observed, n)
    else:
        arms = (summarise(outcome[:n], observed[:n]), summarise(outcome[n:], observed[n:]))
        compare = partial(t_test, *arms)
    return test.decide(compare, report.truth(means.effect))


def ancova(outcome: Array, baseline: Array, observed: Array, n: int, null: Array) -> Analysis:
    """Test that the adjusted difference is `null`. The first `n` rows are the control arm."""
    arms = slice(n), slice(n, None)
    x0, x1 = (summarise(baseline[arm], observed[arm]) for arm in arms)
    y0, y1 = (summarise(outcome[arm], observed[arm]) for arm in arms)
    xx, yy, xy = x0.squares + x1.squares, y0.squares + y1.squares, np.zeros(outcome.shape[1])
    for arm, x, y in zip(arms, (x0, x1), (y0, y1), strict=True):
        xy += ((baseline[arm] - x.mean) * (outcome[arm] - y.mean) * observed[arm]).sum(axis=0)

    slope, imbalance = ratio(xy, xx, otherwise=0.0), difference(x0, x1)
    estimate, df = difference(y0, y1) - slope * imbalance, x0.size + x1.size - 3
    variance = ratio(np.maximum(yy - slope * xy, 0), df)
    variance *= ratio(1, x0.size) + ratio(1, x1.size) + ratio(imbalance**2, xx)
    return Analysis(estimate, standardise(estimate - null, variance), df)


def regression(
    outcome: Array, treated: Array, covariates: list[Array], observed: Array, null: Array
) -> Analysis:
    """The same by least squares on any covariates, of which some may be redundant."""
    data = np.array([treated, outcome, np.ones_like(outcome), *covariates]) * observed
    data = np.ascontiguousarray(data.transpose(2, 0, 1))
    products = data @ data.transpose(0, 2, 1)
    inverse = np.linalg.pinv(products[:, 2:, 2:], 1e-10, hermitian=True)
    # The sums of squares and products that the covariates leave, of treatment and the outcome.
    left = products[:, :2, :2] - products[:, :2, 2:] @ inverse @ products[:, 2:, :2]
    (tt, ty), (_, yy) = left.T
    df = observed.sum(axis=0) - 1 - np.einsum("tij,tji->t", inverse, products[:, 2:, 2:]).round()
    tt = np.where(tt > 1e-6, tt, 0)
    estimate = ratio(ty, tt)
    variance = ratio(np.maximum(yy - estimate * ty, 0), df * tt)
    return Analysis(estimate, standardise(estimate - null, variance), df)


class About(WithFactors, Difference):
    factor_scale = "mean above the first level's"

    def unused(self) -> dict[str, str]:
        ignored = unused_if(not self.p.adjust, "adjust = false ignores baseline", "correlation")
        return super().unused() | ignored

    def test(self) -> str:
        if self.is_adjusted:
            covariates = "baseline and the factors" if self.p.adjust else "the factors"
            return f"linear regression, adjusted for {covariates},"
        return "analysis of covariance, adjusted for baseline," if self.p.adjust else "a t-test"

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = super().assumptions()
        if p.factors:
            assumed[0] += " within strata"
        if p.adjust and p.correlation:
            assumed.append(f"a correlation of {number(p.correlation)} between baseline and outcome")
        return assumed

    def formula(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None or (p.factors and not self.is_adjusted):
            return None
        adjusted = p.adjust and p.correlation
        sd = p.sd * math.sqrt(1 - p.correlation**2) if adjusted else p.sd
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the t-test formula" + (" with the variance left by baseline" if adjusted else "")
        return Textbook(method, t_power(benefit, sd, n0, n1, p.alpha))
