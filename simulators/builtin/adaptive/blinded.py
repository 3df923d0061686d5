"""Two arms whose size is re-estimated from a blinded internal pilot.

The variance is estimated from the pilot with the arms ignored, or from its pooled risk. The usual
normal formula then gives the size that has the target power for the planned effect, allowing for
the pilot's dropout. The final test is the ordinary t-test or score test on all data.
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
    Ratio,
    Real,
    Share,
    Switch,
    Whole,
    arm_sizes,
    decide,
    direction,
    require,
    trial,
    two_arms,
)


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    n_min: Whole = 0,
    n_max: Count = 100000,
    target_power: Level = 0.8,
    allocation: Ratio = 1.0,
    planned_effect: Real = 0.3,
    effect: Real = 0.3,
    sd: Positive = 1.0,
    p0: Probability = None,
    dropout: Share = 0.0,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm of the pilot.
        n_min: The least final size of the control arm.
        n_max: The greatest.
        target_power: The power that the formula aims at.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        planned_effect: The difference that the formula assumes, treatment minus control.
        effect: Treatment minus control: the difference in means, or in risks if p0 is given.
        sd: Standard deviation of a continuous outcome.
        p0: If given, the outcome is binary, and this is its chance under control.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. The test is one-sided, at half of it.
        higher_is_better: Whether a higher outcome is a benefit.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Estimated difference, treatment minus control.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
        participants: Participants recruited. Its mean is the expected sample size.
        increased: More were recruited than the least.
    """
    distance = direction(higher_is_better) * planned_effect + margin
    require(not equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    require(distance > 0, "planned_effect", planned_effect, "a benefit, or better than the margin")
    if equivalence:
        require(distance < 2 * margin, "planned_effect", planned_effect, "within the margins")
        precision = precision_for_both(distance, 2 * margin - distance, alpha, target_power)
    else:
        precision = np.maximum(special.ndtri(target_power) - special.ndtri(alpha / 2), 0) / distance
    require(n_min <= n_max, "n_min", n_min, f"at most n_max, which is {n_max}")
    arms = two_arms(rng, trials, effect, sd, p0, dropout)
    arms.recruit(arm_sizes(n, allocation))

    needed = (1 + 1 / allocation) * np.nan_to_num(arms.blinded_variance()) * precision**2
    needed *= arms.recruited.sum(axis=0) / np.maximum(arms.size.sum(axis=0), 1)
    control = np.ceil(np.clip(needed, n_min, n_max) - 1e-9)
    arms.recruit_to([control, allocation * control])

    outputs = decide(arms.compare, alpha, higher_is_better, margin, equivalence, truth=arms.effect)
    return outputs | {
        "reject": outputs["success"],
        "participants": arms.recruited.sum(axis=0),
        "increased": control > max(n, n_min),
    }


def precision_for_both(lower: Array, upper: Array, alpha: Array, power: Array) -> Array:
    """1 / standard error, for two one-sided tests whose margins are this far from the effect."""
    z = -special.ndtri(alpha / 2)
    found, step = 0 * z, (z - special.ndtri((1 - power) / 2)) / np.minimum(lower, upper)
    for _ in range(30):  # bisection, from what would do if both margins were the nearer
        step = step / 2
        misses = sum(special.ndtr(z - gap * (found + step)) for gap in (lower, upper))
        found = found + step * (misses > 1 - power)
    return np.asarray(found)
