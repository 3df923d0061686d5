"""Cluster randomised trial with a binary outcome.

Each cluster has its own risk, from a beta distribution, so `p0`, `p1` and `icc` are all on the
scale of proportions. The analysis is a t-test on the cluster proportions, or generalised estimating
equations for the risk difference (independence working correlation, uncorrected sandwich variance,
normal reference), which are liberal with few clusters.

A proportion's variance depends on its mean, so the t-test is liberal against a margin when the
outcome is rare or nearly certain. As in Farrington and Manning's test, its variance is therefore
moved to the risks that fit the margin best, wherever that raises it.
"""

import math
from functools import partial

import numpy as np

from ..descriptions import ClusterTrial, RiskDifference, Textbook
from ..engine import (
    Accuracy,
    Analysis,
    Array,
    Clusters,
    Outputs,
    RiskMargin,
    Risks,
    Switch,
    ratio,
    score_test,
    standardise,
    summarise,
    t_test,
    trial,
)


@trial(size=lambda n, k: 2 * min(n, k))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: Clusters,
    outcome: Risks,
    test: RiskMargin,
    report: Accuracy,
    *,
    gee: Switch = False,
) -> Outputs:
    """For randomised clusters: a binary outcome.

    Outcome:
        icc: Intracluster correlation, on the scale of proportions.

    Analysis:
        gee (Use GEE): Analyse by generalised estimating equations, not by a t-test on cluster
            proportions.
    """
    sizes = np.stack([size.observed(rng) for _ in (0, 1)])
    risks = np.stack(
        [cluster_risks(rng, p, size.icc, sizes.shape[1:]) for p in (outcome.p0, outcome.p1)]
    )
    analyse = gee_test if gee else partial(cluster_proportions_test, at_margin=test.margin > 0)
    compare = partial(analyse, rng.binomial(sizes, risks), sizes)
    return test.decide(compare, report.truth(outcome.p1 - outcome.p0))


def cluster_risks(rng: np.random.Generator, p: Array, icc: Array, shape: tuple[int, ...]) -> Array:
    """Risks with mean `p` and variance ``icc * p * (1 - p)``."""
    varies = (icc > 1e-12) & (p > 1e-12) & (p < 1)
    total, mean = 1 / np.where(varies, icc, 0.5) - 1, np.where(varies, p, 0.5)
    return np.where(varies, rng.beta(total * mean, total * (1 - mean), shape), p)


def cluster_proportions_test(
    events: Array, sizes: Array, null: Array | float = 0.0, at_margin: Array | bool = False
) -> Analysis:
    """The t-test on cluster proportions. Both arrays are (arms, clusters, trials)."""
    proportions = ratio(events, sizes, otherwise=0.0)
    control, treated = (summarise(proportions[arm], sizes[arm] > 0) for arm in (0, 1))
    analysis = t_test(control, treated, null)
    if not np.any(at_margin):
        return analysis
    # Between individuals, the score test over Wald's is the ratio of their standard errors.
    n0, n1 = sizes.sum(axis=1)
    score = score_test(n0 * control.mean, n0, n1 * treated.mean, n1, np.asarray(null))
    observed = sum(ratio(arm.mean * (1 - arm.mean), n) for arm, n in ((control, n0), (treated, n1)))
    shrink = ratio(np.abs(score.statistic) * np.sqrt(observed), np.abs(score.estimate - null), 1.0)
    # Clusters that are all alike have no variance, and the score test is all that is left.
    with np.errstate(invalid="ignore"):
        moved = np.where(shrink > 0, analysis.statistic * np.minimum(shrink, 1), score.statistic)
    moved = np.where(np.isnan(analysis.statistic), np.nan, moved)
    return analysis._replace(statistic=np.where(at_margin, moved, analysis.statistic))


def gee_test(events: Array, sizes: Array, null: Array | float = 0.0) -> Analysis:
    """The Wald test of the pooled risk difference, with a cluster-robust variance."""
    totals = sizes.sum(axis=1)
    risks = ratio(events.sum(axis=1), totals)
    variance = ratio(((events - sizes * risks[:, None]) ** 2).sum(axis=1), totals**2.0).sum(axis=0)
    # One cluster says nothing of how clusters vary: its residual is always zero.
    variance[((sizes > 0).sum(axis=1) < 2).any(axis=0)] = np.nan
    estimate = risks[1] - risks[0]
    return Analysis(estimate, standardise(estimate - null, variance))


class About(ClusterTrial, RiskDifference):
    def is_changed_by(self, correction: int) -> bool:
        return correction != 1 or (self.has_margin and not self.p.gee)

    def test(self) -> str:
        test = "a t-test on the cluster proportions"
        if self.has_margin:
            test += " (its variance raised to that of the rates that best fit the margin)"
        if self.p.gee:
            test = "generalised estimating equations with an uncorrected sandwich variance"
        return test

    def formula(self) -> Textbook | None:
        p = self.p
        if p.gee:
            return None
        return self.by_design_effect(math.sqrt((p.p0 * (1 - p.p0) + p.p1 * (1 - p.p1)) / 2))
