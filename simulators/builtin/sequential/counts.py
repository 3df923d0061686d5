"""Two arms with counts of events, and analyses at set dates with spending bounds.

Participants enter over the accrual period, and each keeps a rate of their own, from a gamma
distribution. The test is Wald's, from negative binomial regression on the follow-up so far. Error
is spent by the share of the information that each date can expect, and each trial's bounds follow
the information that it has, so they hold the type I error and need no search.
"""

from collections.abc import Sequence

import numpy as np

from ..engine import (
    Count,
    CountArms,
    Course,
    Level,
    NonNegative,
    OneOrMore,
    Outputs,
    Positive,
    Ratio,
    Real,
    Recruitment,
    Share,
    Spending,
    SpendingBounds,
    Switch,
    accuracy_of,
    arm_sizes,
    count_information,
    information_shares,
    look_schedule,
    one_sided_test,
    trial,
)


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    dates: Sequence[Positive],
    allocation: Ratio = 1.0,
    analyses: Sequence[Positive] = (),
    futility: Sequence[Real] = (),
    exposure: Positive = None,
    rate: Positive = 1.0,
    rate_ratio: Positive = 0.7,
    dispersion: NonNegative = 0.5,
    spending: Spending = "obrien-fleming",
    spending_gamma: Real = None,
    binding: Switch = False,
    accrual: NonNegative = 1.0,
    accrual_rate: NonNegative = 0.0,
    accrual_pattern: Sequence[NonNegative] = (),
    dropout: Share = 0.0,
    small_sample: Switch = True,
    margin: OneOrMore = 1.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm if the trial runs to the end.
        dates: Time from the start of accrual to each analysis, or just to the last.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        analyses: A whole number of even looks, or each one's share of the last date, if only that
            is given. Beside a list of dates, shares are those at which error is spent, in place of
            the information's.
        futility: Stop if an interim z is below this: one value, or one for each interim analysis.
            By default there is no such stop.
        exposure: The longest that a participant is followed. By default, until the trial ends.

    Parameters:
        rate: Events for each participant in a unit of time, under control.
        rate_ratio: Rate under treatment over rate under control.
        dispersion: A count with mean m has the variance m + dispersion * m ^ 2. At 0 it is Poisson.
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
        dropout: Chance of dropping out in each unit of time.
        small_sample: Allow for the dispersion being estimated: with N participants, the variance is
            multiplied by N / (N - 2), and the test is t on N - 2 degrees of freedom. If false, it
            is the z-test of glm.nb, which is liberal below about 50 an arm.
        margin: Non-inferiority margin: the factor by which the rate may be worse. 1 tests
            superiority.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.
        higher_is_better: Whether the event is a good one, such as recovery.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Log rate ratio when the trial stopped. Stopping early biases it.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The usual confidence interval, which ignores the interim analyses, holds the true
            effect.
        events: Events at the last analysis.
        participants: Participants recruited. Its mean is the expected sample size.
        duration: Time from the start of accrual to the last analysis.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    sizes, rates = arm_sizes(n, allocation), [rate, rate * rate_ratio]
    calendar, shares = look_schedule(dates, analyses, "dates")
    recruitment = Recruitment(sum(sizes), accrual, accrual_rate, accrual_pattern)
    longest = np.inf if exposure is None else exposure
    plan = sizes, rates, dispersion, recruitment, dropout, longest
    spent_at = information_shares(dates, analyses, lambda date: count_information(date, *plan))
    bounds = SpendingBounds(
        shares, alpha, spending, spending_gamma, futility, binding, shares=spent_at
    )
    arms = CountArms(
        rng, trials, sizes, rates, dispersion, longest, dropout, recruitment, small_sample
    )

    course, truth = Course(trials), np.log(rate_ratio)
    for date in course.over(calendar):
        arms.follow_to(date, where=course.running)
        analysis = one_sided_test(arms.compare, higher_is_better, np.log(margin), equivalence)
        course.record(estimate=analysis.estimate, **accuracy_of(arms.compare(truth), truth, alpha))
        course.record(events=arms.events, participants=arms.participants, duration=date)
        bounds.apply(course, analysis.z, arms.information)
    return course.outputs()
