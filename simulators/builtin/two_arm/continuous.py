"""Two arms with a continuous outcome, adjusted for baseline.

Baseline and outcome are bivariate normal. The analysis of those who complete is an analysis of
covariance, or a t-test that ignores baseline.
"""

from functools import partial

import numpy as np

from ..parts.arms import arm_sizes
from ..parts.domains import (
    Correlation,
    Count,
    Level,
    NonNegative,
    Positive,
    Ratio,
    Real,
    Share,
    Switch,
)
from ..parts.inference import Analysis, decide, ratio, standardise
from ..parts.samples import difference, summarise, t_test
from ..parts.trial import Array, Outputs, trial


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    effect: Real = 0.3,
    sd: Positive = 1.0,
    correlation: Correlation = 0.0,
    adjust: Switch = True,
    dropout: Share = 0.0,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        effect: Treatment mean minus control mean.
        sd: Standard deviation of the outcome.
        correlation: Correlation between baseline and outcome.
        adjust: Adjust for baseline. If false, the analysis is a t-test.
        dropout: Chance that a participant gives no outcome.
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
    shape = (sum(arm_sizes(n, allocation)), trials)
    baseline, noise = rng.standard_normal((2, *shape))
    outcome = sd * correlation * baseline + sd * np.sqrt(1 - correlation**2) * noise
    outcome[n:] += effect
    observed = rng.random(shape) >= dropout if dropout.any() else np.ones(shape, dtype=bool)

    if adjust:
        compare = partial(ancova, outcome, baseline, observed, n)
    else:
        arms = summarise(outcome[:n], observed[:n]), summarise(outcome[n:], observed[n:])
        compare = partial(t_test, *arms)
    truth = effect if accuracy else None
    return decide(compare, alpha, higher_is_better, margin, equivalence, truth)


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
