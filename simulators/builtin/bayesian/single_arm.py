"""One arm with a binary response, and many Bayesian looks.

At each look, q is the posterior chance that the response rate is better than a reference. With a
share t of the participants, the trial stops for futility if q is below threshold * t ^
futility_power, and for efficacy if q reaches 1 - (1 - threshold) * t ^ efficacy_power. This is BOP2
with efficacy stopping. Nothing here fixes the type I error, so a study must constrain it.
"""

import numpy as np

from ..engine import (
    BinaryArms,
    Count,
    Course,
    Level,
    NonNegative,
    Outputs,
    PriorCount,
    Probability,
    Share,
    Switch,
    direction,
    trial,
)


@trial(size=lambda n, every: n / every)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    threshold: Level = 0.9,
    futility_power: NonNegative = 1.0,
    efficacy_power: NonNegative = None,
    first_look: Count = 10,
    every: Count = 5,
    p: Probability = 0.4,
    reference: Level = 0.2,
    prior_a: PriorCount = None,
    prior_b: PriorCount = None,
    margin: Share = 0.0,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants if the trial runs to the end.
        threshold: The q needed at the last look.
        futility_power: The larger it is, the rarer an early stop for futility.
        efficacy_power: The larger it is, the rarer an early stop for efficacy. By default there is
            none.
        first_look: Participants with an outcome at the first look.
        every: Participants from each look to the next.

    Parameters:
        p: Chance of a response.
        reference: The response rate to beat.
        prior_a: First parameter of the beta prior. By default, reference.
        prior_b: Its second parameter. By default, 1 - reference.
        margin: How much worse than the reference the rate may be. 0 tests superiority.
        higher_is_better: Whether the outcome is a good one. Set it to false for a harm.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The treatment was found promising.
        estimate: Posterior mean of the response rate when the trial stopped.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The central 95% credible interval holds the true rate.
        participants: Participants recruited. Its mean is the expected sample size.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not promising.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    a = reference if prior_a is None else prior_a
    b = 1 - reference if prior_b is None else prior_b
    target = reference - direction(higher_is_better) * margin
    arm, course = BinaryArms(rng, trials, [p]), Course(trials, "not promising")
    for size in course.over([*range(first_look, n, every), n]):
        arm.recruit_to([size])
        posterior, share = arm.posterior(a, b), size / n
        q, estimate = posterior.chance_beyond(target, higher_is_better)[0], posterior.mean[0]
        course.record(estimate=estimate, bias=estimate - p, mse=(estimate - p) ** 2)
        course.record(
            coverage=np.abs(posterior.chance_beyond(p)[0] - 0.5) < 0.475, participants=size
        )
        if size == n or efficacy_power is not None:
            needed = threshold if size == n else 1 - (1 - threshold) * share**efficacy_power
            course.stop("efficacy", q >= needed, success=True)
        if size < n:
            course.stop("futility", q < threshold * share**futility_power)
    return course.outputs()
