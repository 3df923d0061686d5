"""Two arms measured at baseline and at repeated visits, with dropout.

Outcomes are multivariate normal, and visits are evenly spaced up to a fixed end. Someone who drops
out misses every later visit, and may be likelier to do so after a poor outcome (missing at random).
The analysis is a mixed model for repeated measures: at each visit its own mean, treatment effect
and slope on baseline, with an unstructured covariance fitted by REML. The Wald test allows for
that covariance being estimated, in its standard error and its degrees of freedom.
"""

from functools import partial

import numpy as np
from scipy import special

from ..parts.arms import arm_sizes
from ..parts.domains import (
    Count,
    Level,
    NonNegative,
    Positive,
    Probability,
    Ratio,
    Real,
    Share,
    Switch,
)
from ..parts.inference import Analysis, decide, direction, ratio, standardise
from ..parts.trial import Array, Outputs, require, trial

MAX_VISITS = 50


@trial(size=lambda n, allocation, visits: sum(arm_sizes(n, allocation)) * (visits + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    visits: Count = 3,
    allocation: Ratio = 1.0,
    effect: Real = 0.3,
    immediate: Probability = 1.0,
    sd: Positive = 1.0,
    correlation: Share = 0.5,
    persistence: Probability = 1.0,
    dropout: Share = 0.0,
    dropout_odds_ratio: Positive = 1.0,
    mean_over_visits: Switch = False,
    small_sample: Switch = True,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        visits: Visits after baseline, at most 50.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        effect: Treatment mean minus control mean at the last visit.
        immediate: Share of the effect that is there from the start. The rest grows linearly.
        sd: Standard deviation of the outcome at each visit.
        correlation: Correlation between two measurements of a participant that are close in time.
        persistence: Share of that correlation left between baseline and the last visit. It decays
            exponentially with the gap; at 1 all pairs of visits are equally correlated.
        dropout: Chance of dropping out by the last visit, for someone at the control mean.
        dropout_odds_ratio: Factor on the odds of dropping out before a visit, for each standard
            deviation by which the previous outcome was worse.
        mean_over_visits: Test the mean effect over all visits, not the effect at the last.
        small_sample: Allow for the covariance being estimated, in the standard error and the
            degrees of freedom. If false, the test has three degrees of freedom fewer than there
            are completers, and is liberal when there are many visits and few of them.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether a higher outcome is a benefit.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated difference in means, at the last visit or averaged over visits.
        completers: Participants seen at the last visit.
        measurements: Outcomes recorded, baseline included.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """
    require(visits <= MAX_VISITS, "visits", visits, f"at most {MAX_VISITS}")
    size = (sum(arm_sizes(n, allocation)), trials)
    outcomes = sd * np.sqrt(1 - correlation) * rng.standard_normal((visits + 1, *size))
    level, carried = rng.standard_normal(size), persistence ** (1 / visits)
    for visit, outcome in enumerate(outcomes):
        outcome += sd * np.sqrt(correlation) * level
        if visit > 0:
            outcome[n:] += effect * (immediate + (1 - immediate) * visit / visits)
        if visit < visits and np.any(carried < 1):
            level = carried * level + np.sqrt(1 - carried**2) * rng.standard_normal(size)

    seen = np.ones(outcomes.shape, dtype=bool)
    if dropout.any():
        leaves = 1 - (1 - dropout) ** (1 / visits)
        if np.any(dropout_odds_ratio != 1):
            worse = -direction(higher_is_better) * outcomes[:-1] / sd
            leaves = special.expit(special.logit(leaves) + np.log(dropout_odds_ratio) * worse)
        seen[1:] = np.logical_and.accumulate(rng.random((visits, *size)) >= leaves)

    weights = np.full(visits, 1 / visits) if mean_over_visits else np.eye(visits)[-1]
    compare = partial(mmrm, outcomes, seen, n, weights, small_sample)
    reached = weights @ np.arange(1, visits + 1) / visits
    truth = effect * (immediate + (1 - immediate) * reached) if accuracy else None
    return decide(compare, alpha, higher_is_better, margin, equivalence, truth) | {
        "completers": seen[-1].sum(axis=0),
        "measurements": seen.sum(axis=(0, 1)),
    }


def mmrm(
    outcomes: Array,
    seen: Array,
    n: int,
    weights: Array,
    small_sample: bool = False,
    null: Array | float = 0.0,
) -> Analysis:
    """Test a weighted sum of the visits' effects. The data are (visits + 1, participants, trials).

    When dropout is for good, the likelihood factors into a regression of each visit on the arm and
    all earlier visits, among those still seen. So REML needs no iteration.
    """
    # Trials go first here, as NumPy's linear algebra expects.
    outcomes, seen = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (outcomes, seen))
    trials, times, _ = outcomes.shape
    effects = np.zeros((trials, times))
    # How each visit's own noise carries into the later visits, and the variance that it adds.
    carry, variances = np.tile(np.eye(times), (trials, 1, 1)), np.zeros((trials, times))
    residuals, leverages = np.zeros((2, trials, times))
    estimable = np.ones(trials, dtype=bool)
    for visit in range(1, times):
        (n0, means0, products0), (n1, means1, products1) = (
            _moments(outcomes[:, : visit + 1, arm], seen[:, visit, arm])
            for arm in (slice(n), slice(n, None))
        )
        estimable &= (n0 > 0) & (n1 > 0) & (n0 + n1 > visit + 2)
        products = products0 + products1
        estimable &= np.linalg.slogdet(products[:, :visit, :visit]).sign > 0
        products[~estimable] = np.eye(visit + 1)
        gaps, with_earlier = means1 - means0, products[:, :visit, visit]
        slopes = np.linalg.solve(products[:, :visit, :visit], with_earlier[:, :, None])[:, :, 0]
        imbalance = (gaps - effects[:, : visit + 1])[:, :-1]
        effects[:, visit] = gaps[:, visit] - np.vecdot(slopes, imbalance)
        carry[:, visit] += np.einsum("te,tes->ts", slopes, carry[:, :visit])
        residual = np.maximum(products[:, visit, visit] - np.vecdot(slopes, with_earlier), 0)
        leverage = ratio(1, n0) + ratio(1, n1) + gaps[:, 0] ** 2 / products[:, 0, 0]
        variances[:, visit] = ratio(residual, n0 + n1 - 3) * leverage
        if small_sample:
            solved = np.linalg.solve(products[:, :visit, :visit], imbalance[:, :, None])[:, :, 0]
            leverages[:, visit] = ratio(1, n0) + ratio(1, n1) + np.vecdot(imbalance, solved)
            residuals[:, visit] = residual

    estimate = np.where(estimable, effects[:, 1:] @ weights, np.nan)
    shares, counts = (weights @ carry[:, 1:]) ** 2, seen[:, 1:].sum(axis=2)
    if small_sample:
        variance, df = _small_sample((shares * residuals)[:, 1:], np.diff(leverages), counts)
    else:
        variance, df = np.vecdot(shares, variances), counts[:, -1] - 3
    return Analysis(estimate, standardise(estimate - null, variance), df)


def _small_sample(squares: Array, rises: Array, counts: Array) -> tuple[Array, Array]:
    """The estimate's variance and Satterthwaite's degrees of freedom. Arrays are (trials, visits).

    Dropout before visit j raises the leverage of the treatment contrast in that visit's regression.
    Each rise multiplies the variance of the tested outcome given the visits before j. That is
    estimated by REML with those visits as covariates, so each costs a degree of freedom. Kenward
    and Roger's variance is, on average, this one to first order in those lost degrees.

    Args:
        squares: Each visit's residual sum of squares, as it carries into the tested outcome.
        rises: The rise in leverage at each visit.
        counts: Participants seen at each visit.
    """
    variance, uncertainty = np.zeros((2, len(squares)))
    earlier = np.zeros(squares.shape)
    for j, rise in enumerate(rises.T):
        freedom = counts[:, j:] - 3 - j
        parts, own = ratio(squares[:, j:], freedom), ratio(rise[:, None], freedom)
        variance += rise * parts.sum(axis=1)
        # Half the covariance of this term with itself and with the earlier ones, from Wishart's.
        pairs = parts * (2 * parts.cumsum(axis=1) - parts)
        uncertainty += rise * np.vecdot(pairs, own + 2 * earlier[:, j:])
        earlier[:, j:] += own
    return variance, ratio(variance**2, uncertainty, otherwise=1.0)


def _moments(outcomes: Array, seen: Array) -> tuple[Array, Array, Array]:
    """The count, means and centred cross-products of those seen."""
    size = seen.sum(axis=1)
    means = (outcomes @ seen[:, :, None].astype(float)) / np.maximum(size, 1)[:, None, None]
    centred = (outcomes - means) * seen[:, None]
    return size, means[:, :, 0], centred @ centred.transpose(0, 2, 1)
