"""Cluster randomised trial with a binary outcome.

Each cluster has its own risk, from a beta distribution, so `p0`, `p1` and `icc` are all on the
scale of proportions. The analysis is a t-test on the cluster proportions, or generalised estimating
equations for the risk difference (independence working correlation, uncorrected sandwich variance,
normal reference), which are liberal with few clusters.

A proportion's variance depends on its mean, so the t-test is liberal against a margin when the
outcome is rare or nearly certain. As in Farrington and Manning's test, its variance is therefore
moved to the risks that fit the margin best, wherever that raises it.
"""

from functools import partial

import numpy as np

from ..parts.arms import cluster_sizes, completers
from ..parts.domains import Count, Level, Probability, Share, Switch, Variation
from ..parts.inference import Analysis, decide, ratio, standardise
from ..parts.proportions import score_test
from ..parts.samples import summarise, t_test
from ..parts.trial import Array, Outputs, trial


@trial(size=lambda n, k: 2 * min(n, k))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    k: Count,
    p0: Probability = 0.3,
    p1: Probability = 0.45,
    icc: Share = 0.05,
    size_cv: Variation = 0.0,
    dropout: Share = 0.0,
    gee: Switch = False,
    margin: Share = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in each arm.
        k: Clusters in each arm. If k is above n, only n of them recruit.

    Parameters:
        p0: Chance of the outcome under control.
        p1: Chance of the outcome under treatment.
        icc: Intracluster correlation, on the scale of proportions.
        size_cv: Coefficient of variation of cluster sizes. At 0 they are as equal as can be.
        dropout: Chance that a participant gives no outcome.
        gee: Analyse by generalised estimating equations, not by a t-test on cluster proportions.
        margin: Non-inferiority margin, as a risk difference. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether the outcome is a good one. Set it to false for a harm.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated risk difference, treatment minus control.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """
    sizes = np.stack([completers(rng, cluster_sizes(rng, n, k, size_cv), dropout) for _ in (0, 1)])
    risks = np.stack([cluster_risks(rng, p, icc, sizes.shape[1:]) for p in (p0, p1)])
    analyse = gee_test if gee else partial(cluster_proportions_test, at_margin=margin > 0)
    compare, truth = (
        partial(analyse, rng.binomial(sizes, risks), sizes),
        p1 - p0 if accuracy else None,
    )
    return decide(compare, alpha, higher_is_better, margin, equivalence, truth)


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
