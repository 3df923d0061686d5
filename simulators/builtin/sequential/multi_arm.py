"""Multi-arm multi-stage trial: several treatments against a shared control.

The outcome is normal, and is known before the next stage recruits. At each look every remaining
treatment has its own t-test against control, turned into a z. It is dropped below the futility
bound, and declared effective above the efficacy bound. The first treatment has `effect` and all the
others `other_effect`. Nothing here fixes the familywise error, so a study must constrain `reject`.
"""

import numpy as np

from ..parts.domains import Count, NonNegative, Positive, Probability, Ratio, Real, Share, Switch
from ..parts.inference import direction
from ..parts.trial import Outputs, trial
from .stages import accuracy_at_stop, draw_looks, monitor, stopping_bounds


@trial(size=lambda arms, stages: (arms + 1) * stages)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    efficacy: Real,
    futility: Real = -10.0,
    stages: Count = 2,
    efficacy_shape: Probability = 0.0,
    futility_rise: Probability = 0.0,
    first_look: Share = 0.0,
    allocation: Ratio = 1.0,
    arms: Count = 3,
    effect: Real = 0.5,
    other_effect: Real = 0.0,
    sd: Positive = 1.0,
    stop_at_first: Switch = True,
    margin: NonNegative = 0.0,
    higher_is_better: Switch = True,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        efficacy: The z needed at the last look.
        futility: Drop a treatment if its z is below this at the first look. At -10 it is out of
            reach.
        stages: Analyses, the last one included.
        efficacy_shape: With a share t of the data, the bound is efficacy * t ^ (shape - 0.5):
            0 is O'Brien and Fleming's, and 0.5 is Pocock's.
        futility_rise: Share of the way to the last efficacy bound that the futility bound climbs,
            linearly over the looks. At 0 it is constant.
        first_look: Share of the data at the first look; the rest are evenly spaced. At 0, all are.
        allocation: Participants on each treatment for each one on control, rounded up.

    Parameters:
        arms: Treatments, not counting control.
        effect: Mean of the first treatment minus the control mean.
        other_effect: The same for each of the other treatments.
        sd: Standard deviation of the outcome.
        stop_at_first: End the trial once any treatment is declared effective. If false, the
            others go on.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        higher_is_better: Whether a higher outcome is a benefit.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Some treatment was declared effective. When none works, this is the familywise
            type I error.
        success: The first treatment was declared effective.
        selected: It was, and with the largest z of those that were.
        false_positive: A treatment no better than control, or the margin, was declared effective.
        estimate: Difference in means for the first treatment when it stopped, which biases it.
        participants: Participants in all arms. Its mean is the expected sample size.
        looks: Analyses that took place.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the usual 95% confidence interval holds the true effect.
    """
    effects = np.vstack([effect, np.broadcast_to(other_effect, (arms - 1, trials))])
    bounds = stopping_bounds(stages, first_look, efficacy, efficacy_shape, futility, futility_rise)
    looks = draw_looks(rng, n, allocation, effects, sd, bounds)
    course = monitor(looks, bounds, higher_is_better, stop_at_first, margin)
    best = np.where(course.effective, course.z, -np.inf).argmax(axis=0)
    useless = direction(higher_is_better) * effects <= -margin
    return {
        "reject": np.any(course.effective, axis=0),
        "success": course.effective[0],
        "selected": course.effective[0] & (best == 0),
        "false_positive": np.any(course.effective & useless, axis=0),
        "estimate": course.estimate[0],
        "participants": course.participants,
        "looks": course.looks,
    } | (accuracy_at_stop(looks, course, effect) if accuracy else {})
