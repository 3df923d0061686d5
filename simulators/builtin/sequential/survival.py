"""Two arms with a time-to-event outcome, a delayed effect or a cure, and interim analyses.

Hazards are constant on pieces of the time since a participant's entry, and all times are in one
unit, such as months. Looks come at numbers of events or at dates. If the events for an interim look
never come it is skipped, and the last analysis is at the last event or at max_duration.

The test is the log-rank, Fleming and Harrington's weighted log-rank, the difference in restricted
mean survival, or MaxCombo: the log-rank at interim looks, and the largest of it and the weighted
tests at the last. The efficacy bounds come from an error spending function. Looks at dates spend
by the information that the test can expect at each: for the log-rank, the share of the events.
Where information need not follow the events, each trial's bounds follow its own. Weights that
stress late events can favour a treatment that is worse throughout, which does not count as power.
"""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from ..engine import (
    Count,
    Course,
    EventTimes,
    Level,
    NonNegative,
    OneOrMore,
    Outputs,
    Positive,
    Probability,
    Ratio,
    Real,
    Recruitment,
    Share,
    Spending,
    SpendingBounds,
    SurvivalArms,
    Switch,
    accuracy_of,
    arm_sizes,
    direction,
    information_shares,
    look_schedule,
    one_sided_test,
    require,
    require_length,
    trial,
)


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    events: Sequence[Count] = (),
    dates: Sequence[Positive] = (),
    allocation: Ratio = 1.0,
    analyses: Sequence[Positive] = (),
    futility: Sequence[Real] = (),
    hazard_ratio: Positive = 0.7,
    delay: NonNegative = 0.0,
    median: Positive = 12.0,
    change_times: Sequence[Positive] = (),
    hazards: Sequence[NonNegative] = (),
    early_hazard_ratios: Sequence[Positive] = (),
    cure: Probability = 0.0,
    treated_cure: Probability = None,
    accrual: NonNegative = 24.0,
    accrual_rate: NonNegative = 0.0,
    accrual_pattern: Sequence[NonNegative] = (),
    dropout: Share = 0.0,
    max_duration: Positive = None,
    test: Literal["log-rank", "weighted-log-rank", "maxcombo", "restricted-mean"] = "log-rank",
    rho: Sequence[NonNegative] = (0.0,),
    gamma: Sequence[NonNegative] = (1.0,),
    horizon: Positive = None,
    spending: Spending = "obrien-fleming",
    spending_gamma: Real = None,
    binding: Switch = False,
    efficacy: Sequence[Real] = (),
    margin: OneOrMore = 1.0,
    time_margin: NonNegative = 0.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = False,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        events: Events at each analysis, or just at the last. Give this or dates.
        dates: Time from the start of accrual to each analysis, or just to the last.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        analyses: A whole number of even looks, or each one's share of the last events or date, if
            only the last is given. Beside a list of events or dates, shares are those at which
            error is spent, in place of the information's.
        futility: Stop if an interim z is below this: one value, or one for each interim analysis.
            By default there is no such stop.

    Parameters:
        hazard_ratio: Hazard under treatment over hazard under control, once the effect has begun.
        delay: Time from entry until the effect begins. Until then the hazard ratio is 1.
        median: Median time to the event under control, among those not cured. It is used when
            hazards is empty.
        change_times: Times since entry that divide follow-up into pieces.
        hazards: The control arm's hazard in each piece: one more than there are change_times.
        early_hazard_ratios: The hazard ratio in each piece but the last, which has hazard_ratio.
        cure: Share of the control arm who never have the event.
        treated_cure: The same under treatment. By default, cure.
        accrual: Length of the accrual period, used when accrual_rate is 0.
        accrual_rate: Average number recruited in a unit of time, over both arms. If above 0, it
            sets the length of accrual.
        accrual_pattern: Relative rates of recruitment over equal parts of the accrual period, such
            as [1, 2, 3, 3]. By default the rate is constant.
        dropout: Chance of dropping out in each unit of time.
        max_duration: The latest date of the last analysis, if its events are slow to come.
        test: "log-rank", "weighted-log-rank", "maxcombo" or "restricted-mean".
        rho: A weighted test gives each event the weight S ^ rho * (1 - S) ^ gamma, where S is the
            pooled survival. MaxCombo takes lists, with a value for each weighted test.
        gamma: See rho. Above 0 it stresses late events.
        horizon: The time up to which the restricted mean is taken. A look at which an arm has less
            follow-up has no test, and a design whose last look mostly has none is refused.
        spending: The type of Lan and DeMets's spending function: "obrien-fleming", "pocock", or
            "none" for no early stop for efficacy.
        spending_gamma: If given, error is spent by Hwang, Shih and DeCani's function instead. -4 is
            cautious, and 1 is bold.
        binding: Whether the efficacy bounds count on the futility stop being obeyed.
        efficacy: A bound on z for each analysis, to use in place of spending.
        margin: Non-inferiority margin: the factor by which the hazard may be worse. 1 tests
            superiority.
        time_margin: The margin for the restricted mean: the time by which it may be worse.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.
        higher_is_better: Whether the event is a good one, such as recovery.
        accuracy: Also give bias, mse and coverage, for the log-rank test under proportional
            hazards.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Log hazard ratio from Cox's model, or the difference in restricted means, when the
            trial stopped. Stopping early biases it.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The usual confidence interval, which ignores the interim analyses, holds the true
            effect.
        events: Events at the last analysis.
        reached_horizon: For the restricted mean, both arms were followed to the horizon.
        participants: Participants recruited. Its mean is the expected sample size.
        duration: Time from the start of accrual to the last analysis.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    sizes, by_events = arm_sizes(n, allocation), not dates
    require(bool(events) == by_events, "events", None, "given, or else dates, but not both")
    most = max(events, default=0)
    require(most <= sum(sizes), "events", most, f"at most the {sum(sizes)} participants")
    points, shares = look_schedule(events or dates, analyses, "events" if by_events else "dates")
    weights, cured = (
        weights_of(test, rho, gamma),
        [cure, cure if treated_cure is None else treated_cure],
    )
    if test == "restricted-mean":
        require(horizon is not None, "horizon", None, "given for the restricted mean")
        require(margin == 1, "margin", margin, "1 for the restricted mean, which has time_margin")
        require(not equivalence or time_margin > 0, "time_margin", None, "set, for equivalence")
    else:
        require(time_margin == 0, "time_margin", None, "0 unless the test is restricted-mean")
    for name, value in (("binding", binding), ("equivalence", equivalence)):
        require(not (value and test == "maxcombo"), name, None, "false for MaxCombo")
    if accuracy:
        require(test == "log-rank", "accuracy", None, "false unless the test is log-rank")
        uneven = np.any([delay, *cured]) or early_hazard_ratios
        require(not uneven, "accuracy", None, "false unless hazards are proportional")

    times = EventTimes(
        median, hazard_ratio, change_times, hazards, early_hazard_ratios, delay, cured
    )
    recruitment = Recruitment(sum(sizes), accrual, accrual_rate, accrual_pattern)
    spent_at = None
    if dates:
        weight = weights[0] if test == "weighted-log-rank" else (0.0, 0.0)
        restricted = horizon if test == "restricted-mean" else None
        expected = times.information_by(sizes, recruitment, dropout, weight, restricted)
        spent_at = information_shares(dates, analyses, expected)
    bounds = SpendingBounds(
        shares, alpha, spending, spending_gamma, futility, binding, efficacy, spent_at
    )
    arms = SurvivalArms(
        rng, trials, sizes, times.hazards, recruitment, times.changes, cured, dropout
    )
    end = arms.last_date() if by_events else np.inf
    end = end if max_duration is None else np.minimum(end, max_duration)

    course, sign, truth = Course(trials), direction(higher_is_better), np.log(hazard_ratio)
    # The log-rank test's information follows events. Binding bounds must allow for a skipped look.
    in_step = by_events and np.allclose(points, shares * points[-1])
    as_planned = in_step and test == "log-rank" and not binding
    for point in course.over(points):
        last = course.look == len(points) - 1
        date = arms.date_of(int(np.ceil(point - 1e-9))) if by_events else point
        arms.follow_to(np.minimum(date, end), where=course.running & (last | (date <= end)))
        if test == "maxcombo":
            analysis, correlation = arms.compare_combined(weights, -sign * np.log(margin))
        elif test == "restricted-mean":
            compare = partial(arms.compare_restricted_means, horizon)
            analysis = one_sided_test(compare, not higher_is_better, time_margin, equivalence)
            course.record(reached_horizon=arms.reached_horizon)
        else:
            compare = partial(arms.compare, rho=weights[0][0], gamma=weights[0][1])
            analysis = one_sided_test(compare, higher_is_better, np.log(margin), equivalence)
        information = None if as_planned else arms.information
        course.record(estimate=analysis.estimate, duration=np.minimum(date, end))
        course.record(events=arms.events, participants=arms.participants)
        if accuracy:
            course.record(**accuracy_of(arms.compare(truth), truth, alpha))
        if test != "maxcombo":
            bounds.apply(course, analysis.z, information)
        elif last:
            bounds.apply_to_largest(course, sign * analysis.z, correlation)
        else:
            bounds.apply(course, sign * analysis.z[0])
    return course.outputs()


def weights_of(
    test: str, rho: Sequence[float], gamma: Sequence[float]
) -> list[tuple[float, float]]:
    """The (rho, gamma) of each weighted test."""
    if test not in ("weighted-log-rank", "maxcombo"):
        return [(0.0, 0.0)]
    most = 5 if test == "maxcombo" else 1
    for name, values in (("rho", rho), ("gamma", gamma)):
        require(1 <= len(values) <= most, name, None, f"a list of {most} at most, and not empty")
    if len(rho) > 1 and len(gamma) > 1:
        require_length(gamma, "gamma", len(rho), "rho")
    return list(zip(*np.broadcast_arrays(rho, gamma), strict=True))
