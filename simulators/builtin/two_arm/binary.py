"""Two arms with a binary outcome.

The analysis of those who complete is the score test of the risk difference, with no continuity
correction: Pearson's chi-squared test for superiority, and Farrington and Manning's test for
non-inferiority.
"""

import numpy as np

from ..engine import (
    BinaryArms,
    Count,
    Level,
    Outputs,
    Probability,
    Ratio,
    Share,
    Switch,
    arm_sizes,
    decide,
    trial,
)


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    p0: Probability = 0.3,
    p1: Probability = 0.45,
    dropout: Share = 0.0,
    margin: Share = 0.0,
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
        p0: Chance of the outcome under control.
        p1: Chance of the outcome under treatment.
        dropout: Chance that a participant gives no outcome.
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
    arms = BinaryArms(rng, trials, [p0, p1], dropout)
    arms.recruit(arm_sizes(n, allocation))
    truth = arms.effect if accuracy else None
    return decide(arms.compare, alpha, higher_is_better, margin, equivalence, truth)
