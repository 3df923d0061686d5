"""Group sequential trial of two arms, with bounds for efficacy and futility.

The outcome is normal, and is known before the next stage recruits. At each look the one-sided
p-value of a t-test on all data so far is turned into a z, and set against the bounds. The bounds
are design parameters and nothing here fixes the type I error, so a study must constrain it.
"""

import numpy as np

from ..parts.domains import Count, NonNegative, Positive, Probability, Ratio, Real, Share, Switch
from ..parts.trial import Outputs, trial
from .stages import accuracy_at_stop, draw_looks, monitor, stopping_bounds


@trial(size=lambda stages: 2 * stages)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    efficacy: Real,
    futility: Real = -10.0,
    stages: Count = 3,
    efficacy_shape: Probability = 0.0,
    futility_rise: Probability = 0.0,
    first_look: Share = 0.0,
    allocation: Ratio = 1.0,
    effect: Real = 0.3,
    sd: Positive = 1.0,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        efficacy: The z needed at the last look.
        futility: Stop if z is below this at the first look. At -10 it is out of reach.
        stages: Analyses, the last one included.
        efficacy_shape: With a share t of the data, the bound is efficacy * t ^ (shape - 0.5):
            0 is O'Brien and Fleming's, and 0.5 is Pocock's.
        futility_rise: Share of the way to the last efficacy bound that the futility bound climbs,
            linearly over the looks. At 0 it is constant.
        first_look: Share of the data at the first look; the rest are evenly spaced. At 0, all are.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        effect: Treatment mean minus control mean.
        sd: Standard deviation of the outcome.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        higher_is_better: Whether a higher outcome is a benefit.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed the efficacy bound.
        success_ignoring_futility: Would cross it if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Difference in means when the trial stopped. Stopping early biases it.
        participants: Participants in both arms. Its mean is the expected sample size.
        looks: Analyses that took place.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the usual 95% confidence interval holds the true effect.
    """
    bounds = stopping_bounds(stages, first_look, efficacy, efficacy_shape, futility, futility_rise)
    looks = draw_looks(rng, n, allocation, effect[None], sd, bounds)
    course = monitor(looks, bounds, higher_is_better, margin=margin, equivalence=equivalence)
    return {
        "reject": course.effective[0],
        "success": course.effective[0],
        "success_ignoring_futility": course.crosses[0],
        "estimate": course.estimate[0],
        "participants": course.participants,
        "looks": course.looks,
    } | (accuracy_at_stop(looks, course, effect) if accuracy else {})
