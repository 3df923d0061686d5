"""Stepped-wedge cluster trial with a continuous outcome.

All clusters start under control, and an equal share crosses to treatment at each step, so there is
one more period than there are steps. Participants are new in each period, or a closed cohort. The
analysis is a linear mixed model on the cluster-period means, with fixed period effects and a random
cluster intercept, fitted by REML and tested with Kenward and Roger's correction for small samples.
"""

from functools import partial

import numpy as np

from ..parts.arms import stepped_schedule
from ..parts.domains import Count, Level, NonNegative, Positive, Probability, Real, Share, Switch
from ..parts.inference import Analysis, decide, ratio, standardise
from ..parts.minimise import minimise
from ..parts.trial import Array, Outputs, require, trial


@trial(size=lambda k, steps: k * (steps + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    k: Count,
    m: Count,
    steps: Count = 4,
    effect: Real = 0.3,
    icc: Share = 0.05,
    cluster_autocorrelation: Probability = 1.0,
    individual_autocorrelation: Share = 0.0,
    trend: Real = 0.0,
    sd: Positive = 1.0,
    kenward_roger: Switch = True,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        k: Clusters in the whole trial, 2 or more.
        m: Participants measured in each cluster in each period.
        steps: Times at which clusters cross over, 2 or more.

    Parameters:
        effect: Treatment mean minus control mean.
        icc: Intracluster correlation within a period.
        cluster_autocorrelation: Correlation between a cluster's true means in any two periods.
        individual_autocorrelation: In a closed cohort, the correlation between a participant's
            outcomes in any two periods, given the cluster. At 0, participants are new each period.
        trend: Change in the mean from each period to the next, whatever the treatment.
        sd: Total standard deviation of the outcome, within and between clusters.
        kenward_roger: Correct the standard error and degrees of freedom. If false, the Wald test
            has the within-cluster degrees of freedom, and is a little liberal.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether a higher outcome is a benefit.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated effect of treatment.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """
    for name, value in (("k", k), ("steps", steps)):
        require(value >= 2, name, value, "2 or more, or treatment cannot be told from time")
    treated = stepped_schedule(k, steps)
    lasting = icc * cluster_autocorrelation + (1 - icc) * individual_autocorrelation / m
    passing = icc * (1 - cluster_autocorrelation) + (1 - icc) * (1 - individual_autocorrelation) / m
    means = (
        effect * treated[:, :, None]
        + trend * np.arange(steps + 1)[:, None]
        + sd * np.sqrt(lasting) * rng.standard_normal((k, 1, trials))
        + sd * np.sqrt(passing) * rng.standard_normal((k, steps + 1, trials))
    )
    compare = partial(mixed_model_test, means, treated, kenward_roger)
    return decide(
        compare, alpha, higher_is_better, margin, equivalence, truth=effect if accuracy else None
    )


def mixed_model_test(
    means: Array, treated: Array, kenward_roger: bool, null: Array | float = 0.0
) -> Analysis:
    """The Wald test from REML, for `means` of shape (clusters, periods, trials).

    With complete data the model splits into independent regressions within and between clusters.
    They share the treatment effect, and REML has only to weigh one against the other.
    """
    k, periods, trials = means.shape
    (x_within, x_between), (y_within, y_between) = _strata(treated[:, :, None]), _strata(means)
    within, between = _products(x_within, y_within), periods * _products(x_between, y_between)
    residual_df = (k - 1) * periods - 1

    def fit(log_weight: Array) -> tuple[Array, Array, Array]:
        xx, xy, yy = within + np.exp(log_weight) * between
        squares = np.maximum(yy - xy**2 / xx, np.finfo(float).tiny)
        deviance = residual_df * np.log(squares) - (k - 1) * log_weight + np.log(xx)
        return deviance, xy / xx, ratio(squares, residual_df * xx)

    log_weight = minimise(lambda x: fit(x)[0], -24, 0, trials)
    _, estimate, variance = fit(log_weight)
    df = np.full(trials, (k - 1) * (periods - 1) - 1)
    if kenward_roger:
        share = within[0] / (within[0] + np.exp(log_weight) * between[0])
        inflation, df = _kenward_roger(share, (k - 1) * (periods - 1), k - 1)
        variance *= inflation
    return Analysis(estimate, standardise(estimate - null, variance), df)


def _kenward_roger(within: Array, within_df: int, between_df: int) -> tuple[Array, Array]:
    """The factor on the variance, and the degrees of freedom.

    `within` is the share of the information on the effect that comes from within clusters.
    """
    between = 1 - within
    # Twice the expected information on the logarithms of the two strata's variances.
    ww, bb, wb = within_df - 1 + between**2, between_df - 1 + within**2, within * between
    determinant = ww * bb - wb**2
    inflation = 1 + 4 * wb * (ww + bb + 2 * wb) / determinant
    return inflation, determinant / (within**2 * bb + between**2 * ww - 2 * wb**2)


def _strata(values: Array) -> tuple[Array, Array]:
    """What is left within and between clusters once period means are taken out."""
    centred = values - values.mean(axis=0)
    between = centred.mean(axis=1, keepdims=True)
    return centred - between, between


def _products(x: Array, y: Array) -> Array:
    sums = [(first * second).sum(axis=(0, 1)) for first, second in ((x, x), (x, y), (y, y))]
    return np.stack(np.broadcast_arrays(*sums))
