"""Two arms with a binary outcome, and interim analyses with spending bounds.

The test is the score test of the risk difference: Pearson's, or Farrington and Manning's against a
margin. The efficacy bounds come from an error spending function, so they hold the type I error and
need no search. Those who are recruited while a look waits for its outcomes count as participants,
and are not analysed if the trial stops.
"""

from collections.abc import Sequence

import numpy as np

from ..engine import (
    BinaryArms,
    Count,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    Ratio,
    Real,
    Recruitment,
    Share,
    Spending,
    SpendingBounds,
    Switch,
    arm_sizes,
    run_sequential,
    trial,
)


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    analyses: Sequence[Positive] = (3,),
    futility: Sequence[Real] = (),
    p0: Probability = 0.3,
    p1: Probability = 0.45,
    spending: Spending = "obrien-fleming",
    spending_gamma: Real = None,
    binding: Switch = False,
    accrual: NonNegative = 24.0,
    accrual_rate: NonNegative = 0.0,
    accrual_pattern: Sequence[NonNegative] = (),
    lag: NonNegative = 0.0,
    dropout: Share = 0.0,
    margin: Share = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        analyses: A whole number of evenly spaced analyses, or the share of the participants at
            each, such as [0.5, 0.75]. The last analysis has them all.
        futility: Stop if an interim z is below this: one value, or one for each interim analysis.
            By default there is no such stop.

    Parameters:
        p0: Chance of the outcome under control.
        p1: Chance of the outcome under treatment.
        spending: The type of Lan and DeMets's spending function: "obrien-fleming", "pocock", or
            "none" for no early stop for efficacy.
        spending_gamma: If given, error is spent by Hwang, Shih and DeCani's function instead. -4 is
            cautious, and 1 is bold.
        binding: Whether the efficacy bounds count on the futility stop being obeyed.
        accrual: Length of the accrual period, used when accrual_rate is 0.
        accrual_rate: Average number recruited in a unit of time, over both arms. If above 0, it
            sets the length of accrual.
        accrual_pattern: Relative rates of recruitment over equal parts of the accrual period, such
            as [1, 2, 3, 3]. By default the rate is constant.
        lag: Time from entry to the outcome. Recruitment goes on meanwhile.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin, as a risk difference. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.
        higher_is_better: Whether the outcome is a good one. Set it to false for a harm.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Risk difference when the trial stopped. Stopping early biases it.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The usual confidence interval, which ignores the interim analyses, holds the true
            effect.
        participants: Participants recruited. Its mean is the expected sample size.
        duration: Time from the start of accrual to the last analysis.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    sizes = arm_sizes(n, allocation)
    arms = BinaryArms(rng, trials, [p0, p1], dropout)
    bounds = SpendingBounds(analyses, alpha, spending, spending_gamma, futility, binding)
    recruitment = Recruitment(sum(sizes), accrual, accrual_rate, accrual_pattern)
    return run_sequential(
        arms, sizes, bounds, recruitment, lag, margin, higher_is_better, equivalence
    )
