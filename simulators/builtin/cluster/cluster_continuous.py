"""Cluster randomised trial with a continuous outcome.

Each outcome is a normal cluster effect plus normal noise. The analysis is a t-test on the cluster
means, or a linear mixed model with a random intercept, fitted by REML and tested on two degrees of
freedom fewer than there are clusters. The two differ only when clusters differ in size.
"""

from functools import partial

import numpy as np

from ..descriptions import ClusterTrial, Difference, Textbook
from ..engine import (
    Accuracy,
    Analysis,
    Array,
    Clusters,
    Margin,
    Means,
    Outputs,
    Sample,
    Switch,
    draw_normal,
    minimise,
    ratio,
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
    means: Means,
    test: Margin,
    report: Accuracy,
    *,
    mixed_model: Switch = False,
) -> Outputs:
    """For randomised clusters: a continuous outcome.

    Outcome:
        sd: Total standard deviation of the outcome, within and between clusters.

    Analysis:
        mixed_model (Use a mixed model): Analyse by a linear mixed model, not by a t-test on cluster
            means.
    """
    arms = []
    for mean in (0.0, means.effect):
        sizes = size.observed(rng)
        true_means = mean + means.sd * np.sqrt(size.icc) * rng.standard_normal(sizes.shape)
        arms.append(draw_normal(rng, sizes, true_means, means.sd * np.sqrt(1 - size.icc)))
    analyse = random_intercept_test if mixed_model else cluster_means_test
    return test.decide(partial(analyse, arms[0], arms[1]), report.truth(means.effect))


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


class About(ClusterTrial, Difference):
    def test(self) -> str:
        test = "a t-test on the cluster means"
        if self.p.mixed_model:
            test = "a linear mixed model with a random effect of cluster"
        return test

    def formula(self) -> Textbook | None:
        return self.by_design_effect(self.p.sd, self.p.mixed_model)
