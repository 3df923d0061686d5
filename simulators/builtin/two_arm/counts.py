"""Two arms with counts of events, analysed by negative binomial regression.

Each participant has a rate of their own, from a gamma distribution. Those who drop out count for
the time that they were followed. The test is Wald's, on the log rate ratio, with the dispersion
estimated by maximum likelihood and a correction for small samples.
"""

import numpy as np

from ..engine import (
    Count,
    CountArms,
    Level,
    NonNegative,
    OneOrMore,
    Outputs,
    Positive,
    Ratio,
    Share,
    Switch,
    arm_sizes,
    decide,
    trial,
)


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    exposure: Positive = 1.0,
    rate: Positive = 1.0,
    rate_ratio: Positive = 0.7,
    dispersion: NonNegative = 0.5,
    dropout: Share = 0.0,
    small_sample: Switch = True,
    margin: OneOrMore = 1.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        exposure: Time for which each participant is followed.

    Parameters:
        rate: Events for each participant in a unit of time, under control.
        rate_ratio: Rate under treatment over rate under control.
        dispersion: A count with mean m has the variance m + dispersion * m ^ 2. At 0 it is Poisson.
        dropout: Chance of dropping out in each unit of time.
        small_sample: Allow for the dispersion being estimated: with N participants, the variance is
            multiplied by N / (N - 2), and the test is t on N - 2 degrees of freedom. If false, it
            is the z-test of glm.nb, which is liberal below about 50 an arm.
        margin: Non-inferiority margin: the factor by which the rate may be worse. 1 tests
            superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. A test against a margin has half of it.
        higher_is_better: Whether the event is a good one, such as recovery.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Log rate ratio. If an arm has no events, half an event is added to each.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
        events: Events in both arms.
    """
    sizes, rates = arm_sizes(n, allocation), [rate, rate * rate_ratio]
    arms = CountArms(
        rng, trials, sizes, rates, dispersion, exposure, dropout, small_sample=small_sample
    )
    arms.follow_to()
    truth = np.log(rate_ratio)
    outputs = decide(arms.compare, alpha, higher_is_better, np.log(margin), equivalence, truth)
    return outputs | {"events": arms.events}
