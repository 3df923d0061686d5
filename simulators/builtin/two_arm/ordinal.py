"""Two arms with an ordinal outcome, under proportional odds.

Treatment multiplies the odds of being above each cut between categories by the same ratio. The test
is Wilcoxon's with ties, which is the score test of the proportional odds model, or that model's
Wald test against a margin.
"""

from collections.abc import Sequence

import numpy as np

from ..engine import (
    Count,
    Level,
    OneOrMore,
    OrdinalArms,
    Outputs,
    Positive,
    Probability,
    Ratio,
    Share,
    Switch,
    arm_sizes,
    decide,
    trial,
)


@trial(size=lambda control: 2 * len(control))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    control: Sequence[Probability] = (0.1, 0.2, 0.4, 0.3),
    odds_ratio: Positive = 1.5,
    dropout: Share = 0.0,
    margin: OneOrMore = 1.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        control: Chance of each category under control, worst first.
        odds_ratio: Factor by which treatment raises the odds of a better category.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin: the factor by which the odds may be worse. 1 tests
            superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. A test against a margin has half of it.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Log odds ratio. If the arms do not overlap, half a participant is added to the end
            categories of each.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
    """
    arms = OrdinalArms(rng, trials, control, [1.0, odds_ratio], dropout)
    arms.recruit(arm_sizes(n, allocation))
    return decide(arms.compare, alpha, True, np.log(margin), equivalence, truth=arms.effect)
