"""Cluster randomised trial with a continuous outcome.

Each outcome is a normal cluster effect plus normal noise. The analysis is a t-test on the cluster
means, or a linear mixed model with a random intercept, fitted by REML and tested on two degrees of
freedom fewer than there are clusters. The two differ only when clusters differ in size.
"""

from functools import partial

import numpy as np

from ..parts.arms import cluster_sizes, completers
from ..parts.domains import Count, Level, NonNegative, Positive, Real, Share, Switch, Variation
from ..parts.inference import Analysis, decide, ratio, standardise
from ..parts.minimise import minimise
from ..parts.samples import Sample, draw_normal, summarise, t_test
from ..parts.trial import Array, Outputs, trial


@trial(size=lambda n, k: 2 * min(n, k))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    k: Count,
    effect: Real = 0.3,
    icc: Share = 0.05,
    sd: Positive = 1.0,
    size_cv: Variation = 0.0,
    dropout: Share = 0.0,
    mixed_model: Switch = False,
    margin: NonNegative = 0.0,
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
        effect: Treatment mean minus control mean.
        icc: Intracluster correlation.
        sd: Total standard deviation of the outcome, within and between clusters.
        size_cv: Coefficient of variation of cluster sizes. At 0 they are as equal as can be.
        dropout: Chance that a participant gives no outcome.
        mixed_model: Analyse by a linear mixed model, not by a t-test on cluster means.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether a higher outcome is a benefit.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated difference in means, treatment minus control.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """
    arms = []
    for mean in (0.0, effect):
        sizes = completers(rng, cluster_sizes(rng, n, k, size_cv), dropout)
        true_means = mean + sd * np.sqrt(icc) * rng.standard_normal(sizes.shape)
        arms.append(draw_normal(rng, sizes, true_means, sd * np.sqrt(1 - icc)))
    analyse = random_intercept_test if mixed_model else cluster_means_test
    compare, truth = partial(analyse, arms[0], arms[1]), effect if accuracy else None
    return decide(compare, alpha, higher_is_better, margin, equivalence, truth)


def cluster_means_test(control: Sample, treated: Sample, null: Array | float = 0.0) -> Analysis:
    """The t-test on the means of the clusters that have any outcome."""
    return t_test(
        summarise(control.mean, control.size > 0), summarise(treated.mean, treated.size > 0), null
    )


def random_intercept_test(control: Sample, treated: Sample, null: Array | float = 0.0) -> Analysis:
    """The Wald test from REML, profiled over the ratio of between- to within-cluster variance."""
    sizes, means = np.stack([control.size, treated.size]), np.stack([control.mean, treated.mean])
    within = (control.squares + treated.squares).sum(axis=0)
    residual_df = sizes.sum(axis=(0, 1)) - 2

    def fit(log_ratio: Array) -> tuple[Array, Array, Array]:
        inflation = 1 + np.exp(log_ratio) * sizes
        weights = sizes / inflation
        totals = weights.sum(axis=1)
        arm_means = ratio((weights * means).sum(axis=1), totals)
        squares = within + (weights * (means - arm_means[:, None]) ** 2).sum(axis=(0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):  # too few data for a test
            deviance = residual_df * np.log(squares) + np.log(totals).sum(axis=0)
        deviance += np.log(inflation).sum(axis=(0, 1))
        variance = ratio(squares, residual_df) * ratio(1, totals).sum(axis=0)
        return deviance, arm_means[1] - arm_means[0], variance

    _, estimate, variance = fit(minimise(lambda x: fit(x)[0], -18, 14, len(within)))
    return Analysis(
        estimate, standardise(estimate - null, variance), (sizes > 0).sum(axis=(0, 1)) - 2
    )
