"""Two arms whose second stage is sized from the effect seen in the first.

The second stage is made large enough for a target conditional power if the effect is as observed.
Each stage has its own t-test or score test, and the two are joined by the inverse normal method
with a fixed weight, so the type I error holds whatever size is chosen.
"""

import numpy as np
from scipy import special

from ..engine import (
    Array,
    Count,
    Course,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    Ratio,
    Real,
    Share,
    Spending,
    SpendingBounds,
    Switch,
    arm_sizes,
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
    n2_min: Count | None = None,
    n2_max: Count | None = None,
    target_power: Level = 0.8,
    promising: Share = 0.0,
    futility: Real = None,
    weight: Level = None,
    allocation: Ratio = 1.0,
    effect: Real = 0.3,
    sd: Positive = 1.0,
    p0: Probability = None,
    known_sd: Switch = False,
    spending: Spending = "obrien-fleming",
    dropout: Share = 0.0,
    margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm in the first stage.
        n2_min: The least in the second stage, which is its planned size. By default, n.
        n2_max: The most in the second stage. By default, three times the least.
        target_power: The conditional power aimed at.
        promising: Keep the planned size if the conditional power with it is below this.
        futility: Stop if the first stage's z is below this. The stop is not binding.
        weight: The first stage's share of the combined test's information. By default, its share of
            the planned size.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        effect: Treatment minus control: the difference in means, or in risks if p0 is given.
        sd: Standard deviation of a continuous outcome.
        p0: If given, the outcome is binary, and this is its chance under control.
        known_sd: Use z-tests with the true standard deviation.
        spending: The type of Lan and DeMets's spending function: "obrien-fleming", "pocock", or
            "none" for no early stop for efficacy.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.
        higher_is_better: Whether a higher outcome is a benefit.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Difference over both stages, weighted by their sizes. Adapting biases it.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The repeated confidence interval at the last look holds the true effect.
        participants: Participants recruited. Its mean is the expected sample size.
        increased: The second stage was larger than planned.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    least = n2_min or n
    most = n2_max or 3 * least
    require(most >= least, "n2_max", most, f"at least the least second stage, which is {least}")
    share = n / (n + least) if weight is None else weight[0]
    require(weight is None or weight == share, "weight", None, "one value, not a distribution")
    require(not equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    bounds, sign = SpendingBounds([share], alpha, spending), direction(higher_is_better)
    sides = [sign, -sign] if equivalence else [sign]
    course, sizes = Course(trials), np.array(arm_sizes(n, allocation))[:, None]
    combined = total = counted = weighted = np.zeros(trials)

    for part in course.over([share, 1 - share]):
        arms = two_arms(rng, trials, effect, sd, p0, dropout, known_sd)
        arms.recruit_to(sizes)
        analysis = arms.compare(effect)
        stage = [analysis.z, *(side * arms.compare(-side * margin).z for side in sides)]
        # A stage that allows no test counts as a z of 0.
        combined = combined + np.sqrt(part) * np.clip(np.nan_to_num(stage), -40, 40)
        z_at_truth, z = combined[0], combined[1:].min(axis=0)
        size, scale = arms.recruited.sum(axis=0), np.sqrt(bounds.fractions[course.look])
        total, counted = total + size, counted + size * np.isfinite(analysis.estimate)
        weighted = weighted + size * np.nan_to_num(analysis.estimate)
        error = weighted / np.where(counted, counted, np.nan) - effect
        course.record(estimate=effect + error, bias=error, mse=error**2, participants=total)
        course.record(coverage=np.abs(z_at_truth) / scale <= bounds.planned[course.look])
        course.record(increased=arms.recruited[0] > least if course.look else False)
        bounds.apply(course, z / scale)
        if course.look == 0:
            if futility is not None:
                course.stop("futility", z / scale < futility, binding=False)
            needed = (bounds.planned[1] - z) / np.sqrt(1 - share)
            second = second_stage(
                z / scale / np.sqrt(n), needed, target_power, promising, least, most
            )
            sizes = np.array([second, allocation * second])
    return course.outputs()


def second_stage(
    drift: Array, needed: Array, power: Array, promising: Array, least: int, most: int
) -> Array:
    """The control arm's size, if its z must exceed `needed` and has the mean drift * sqrt(size)."""
    size = (np.maximum(needed + special.ndtri(power), 0) / np.maximum(drift, 1e-12)) ** 2
    if promising.any():
        size[special.ndtr(drift * np.sqrt(least) - needed) < promising] = least
    return np.asarray(np.ceil(np.clip(size, least, most)))
