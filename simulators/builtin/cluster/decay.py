"""Stepped wedge with decaying correlation, open cohorts, missing periods or a binary outcome.

All clusters start under control, and an equal share crosses to treatment at each step, so there is
one more period than there are steps. A cluster's own effect fades from period to period.
Participants may be new in each period, or a cohort of whom some are replaced. A binary outcome
comes from a normal one by a threshold, set to give the risks and the correlation asked for.

The analysis is generalised least squares on the cluster-period means or proportions, with fixed
period effects. Their correlation decays exponentially and is fitted by REML, and the t-test has two
degrees of freedom fewer than there are clusters.
"""

import numpy as np
from scipy import special

from ..engine import (
    Array,
    Count,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    Real,
    Share,
    Switch,
    Whole,
    decay_test,
    decide,
    require,
    stepped_schedule,
    trial,
)


@trial(size=lambda k, m, steps: k * max(m, steps + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    k: Count,
    m: Count,
    steps: Count = 4,
    periods_before: Count | None = None,
    periods_after: Count | None = None,
    effect: Real = 0.3,
    sd: Positive = 1.0,
    p0: Probability = None,
    icc: Share = 0.05,
    cluster_autocorrelation: Probability = 0.8,
    individual_autocorrelation: Probability = 0.0,
    retention: Probability = 1.0,
    transition: Whole = 0,
    trend: Real = 0.0,
    known_variances: Switch = False,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        k: Clusters in the whole trial, 3 or more.
        m: Participants measured in each cluster in each period.
        steps: Times at which clusters cross over, 2 or more.
        periods_before: Measure a cluster for at most this many periods before it crosses. By
            default, all.
        periods_after: The same for the periods after.

    Parameters:
        effect: Treatment minus control: the difference in means, or in risks if p0 is given.
        sd: Standard deviation of a continuous outcome.
        p0: If given, the outcome is binary, and this is its chance under control.
        icc: Intracluster correlation within a period. For a binary outcome it is on the scale of
            proportions, at p0.
        cluster_autocorrelation: Correlation between a cluster's true means in adjacent periods. At
            a gap of d periods it is raised to the power d.
        individual_autocorrelation: Correlation between a participant's outcomes in any two periods,
            given the cluster, and before any threshold. At 0, participants are new each period.
        retention: Share of a cohort who stay from each period to the next. The rest are replaced.
        transition: Periods that are not measured while a cluster crosses over.
        trend: Change in the mean or risk from each period to the next, whatever the treatment.
        known_variances: Use the true covariance and a z-test, as formulas do. It is for a
            continuous outcome.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. A test against a margin has half of it.
        higher_is_better: Whether a higher outcome is a benefit.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated difference, treatment minus control.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
        measurements: Outcomes recorded in the whole trial.
    """
    require(k >= 3, "k", k, "3 or more")
    require(steps >= 2, "steps", steps, "2 or more, or treatment cannot be told from time")
    treated, gaps = stepped_schedule(k, steps), np.arange(steps + 1)
    since = gaps - treated.argmax(axis=1)[:, None]
    observed = (since >= -(periods_before or steps)) & (
        since < transition + (periods_after or steps)
    )
    observed &= (since < 0) | (since >= transition)
    contrast = (observed & (since < 0)).any(axis=0) & (observed & (since >= 0)).any(axis=0)
    require(
        contrast.any(),
        "transition",
        transition,
        "short enough for some period to measure both conditions",
    )
    means = effect * treated[:, :, None] + trend * gaps[:, None]
    clusters = fading(rng, means.shape, cluster_autocorrelation)
    own = individual_autocorrelation

    if p0 is None:
        cohort = np.sqrt(own) * fading(rng, means.shape, retention)
        cohort += np.sqrt(1 - own) * rng.standard_normal(means.shape)
        means += sd * (np.sqrt(icc) * clusters + np.sqrt((1 - icc) / m) * cohort)
    else:
        require(not known_variances, "known_variances", None, "false for a binary outcome")
        risks = p0 + means
        require(
            (np.abs(risks - 0.5) < 0.5 + 1e-9).all(axis=(0, 1)),
            "effect",
            effect,
            "such that p0, effect and trend keep every risk from 0 to 1",
        )
        shared = latent_correlation(p0, icc)
        cuts = (special.ndtri(np.clip(risks, 0, 1)) - np.sqrt(shared) * clusters) / np.sqrt(
            1 - shared
        )
        means = responses(rng, cuts, m, own, retention) / m

    covariance = None
    if known_variances:
        gap = gaps[:, None]
        within = (own * retention**gap + (1 - own) * (gap == 0)) / m
        covariance = (sd**2 * (icc * cluster_autocorrelation**gap + (1 - icc) * within)).T
    compare = decay_test(np.moveaxis(means, 2, 0), treated, observed, covariance)
    outputs = decide(compare, alpha, higher_is_better, margin, equivalence, truth=effect)
    return outputs | {"measurements": np.full(trials, m * observed.sum())}


def fading(rng: np.random.Generator, shape: tuple[int, ...], correlation: Array) -> Array:
    """Standard normals, (clusters, periods, trials), with this correlation in adjacent periods."""
    values = rng.standard_normal(shape)
    for period in range(1, shape[1]):
        values[:, period] *= np.sqrt(1 - correlation**2)
        values[:, period] += correlation * values[:, period - 1]
    return values


def latent_correlation(risk: Array, icc: Array) -> Array:
    """The correlation of two normals that gives `icc` to their being below the same threshold."""
    cut, wanted = special.ndtri(np.clip(risk, 1e-9, 1 - 1e-9)), risk * (1 - risk) * (1 - icc) / 2
    found = np.zeros_like(icc)
    for step in 0.5 ** np.arange(1, 21):
        tried = found + step
        found += step * (special.owens_t(cut, np.sqrt((1 - tried) / (1 + tried))) > wanted)
    return found


def responses(rng: np.random.Generator, cuts: Array, m: int, own: Array, retention: Array) -> Array:
    """How many of `m` standard normals fall below each cut, when a share `own` of each persists."""
    if not own.any():
        return np.asarray(rng.binomial(m, special.ndtr(cuts)))
    shape, counts = (m, *cuts[:, 0].shape), np.zeros(cuts.shape)
    people = rng.standard_normal(shape)
    for period in range(cuts.shape[1]):
        values = np.sqrt(own) * people + np.sqrt(1 - own) * rng.standard_normal(shape)
        counts[:, period] = (values < cuts[:, period]).sum(axis=0)
        leaving = rng.random(shape) >= retention
        people[leaving] = rng.standard_normal(leaving.sum())
    return counts
