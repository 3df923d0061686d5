"""Two arms with counts of events, and analyses at set dates with spending bounds.

Participants enter over the accrual period, and each keeps a rate of their own, from a gamma
distribution. The test is Wald's, from negative binomial regression on the follow-up so far. Error
is spent by the share of the information that each date can expect, and each trial's bounds follow
the information that it has, so they hold the type I error and need no search.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..descriptions import Counts, Sequential
from ..engine import (
    Accrual,
    Array,
    CountArms,
    Course,
    Looks,
    NonNegative,
    Outputs,
    Positive,
    Rates,
    RatioMargin,
    TwoArms,
    accuracy_of,
    arm_sizes,
    count_information,
    count_scale,
    information_shares,
    look_schedule,
    trial,
)
from ..parts.scales import Scale


class ShortAccrual(Accrual):
    """Recruitment takes one unit of time, by default."""

    accrual: NonNegative = 1.0


class DatedLooks(Looks):
    """There is a look at each of the dates, by default."""

    analyses: Sequence[Positive] = ()


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    rates: Rates,
    entry: ShortAccrual,
    test: RatioMargin,
    looks: DatedLooks,
    *,
    dates: Sequence[Positive],
    exposure: Positive = None,
) -> Outputs:
    """For interim analyses with spending bounds: counts of events.

    Design:
        dates (Dates of the analyses; time units): Time from the start of accrual to each analysis,
            or just to the last.
        analyses: A whole number of even looks, or each one's share of the last date, if only that
            is given. Beside a list of dates, shares are those at which error is spent, in place of
            the information's.
        exposure (Follow-up; time units): The longest that a participant is followed. By default,
            until the trial ends.

    Outputs:
        estimate: Log rate ratio when the trial stopped. Stopping early biases it.
        events: Events at the last analysis.
    """
    calendar, shares = look_schedule(dates, looks.analyses, "dates")
    recruitment = entry.of(size.total)
    longest = np.inf if exposure is None else exposure
    counts = size.sizes, rates.by_arm, rates.dispersion
    plan = *counts, recruitment, size.dropout, longest

    def expected(date: float) -> Array:
        return count_information(date, *plan)

    looks.refuse_if(test.equivalence, "an equivalence test")
    spent_at = information_shares(dates, looks.analyses, expected)
    information = information_shares(list(calendar), (), expected) if looks.rule else None
    scale = count_scale(test, calendar, *plan)
    bounds = looks.bounds(test.alpha, shares, spent_at, (), scale, information)
    arms = CountArms(rng, trials, *counts, longest, size.dropout, recruitment, rates.small_sample)

    course, truth = Course(trials), np.log(rates.rate_ratio)
    for date in course.over(calendar):
        arms.follow_to(date, where=course.running)
        analysis = test.one_sided(arms.compare)
        course.record(
            estimate=analysis.estimate, **accuracy_of(arms.compare(truth), truth, test.alpha)
        )
        course.record(events=arms.events, participants=arms.participants, duration=date)
        bounds.apply(course, analysis.z, arms.information, analysis.estimate)
    return course.outputs()


class About(Sequential, Counts):
    saves = "duration"

    def _schedule(self) -> list[list[float]]:
        return [list(each) for each in look_schedule(self.p.dates, self.p.analyses, "dates")]

    def shares(self) -> Sequence[float]:
        return self._schedule()[1]

    def _plan(self) -> tuple[Any, ...]:
        p = self.p
        sizes, rates = arm_sizes(p.n, p.allocation), [p.rate, p.rate * p.rate_ratio]
        return sizes, rates, p.dispersion, self.entry(), p.dropout, p.exposure or math.inf

    def information(self) -> Callable[[float], Array] | None:
        given = "rate", "rate_ratio", "dispersion", "dropout", "exposure", "accrual", "accrual_rate"
        return (lambda date: count_information(date, *self._plan())) if self.knows(*given) else None

    def scale(self) -> Scale:
        return count_scale(self.margins, np.array(self._schedule()[0]), *self._plan())

    def facts(self) -> dict[str, object]:
        dates, (sizes, rates, _, *rest) = np.array(self._schedule()[0]), self._plan()
        # Poisson counts' information is half the events of one arm, if both arms are like it.
        arms = zip(sizes, rates, strict=True)
        events = sum(
            2
            * np.ravel([count_information(date, [n, n], [rate, rate], 0, *rest) for date in dates])
            for n, rate in arms
        )
        return {"events": events, "date": dates, "participants": self.entry().entered(dates)}

    def when(self) -> str:
        return f"{self.times(self._schedule()[0])} after recruitment opens"

    def follows_information(self) -> bool:
        return True

    def assumptions(self) -> list[str]:
        longest = self.p.exposure
        followed = (
            "to the end of the trial" if longest is None else f"of up to {self.time(longest)}"
        )
        return [*super().assumptions(), *self.recruitment(self.unit), f"follow-up {followed}"]
