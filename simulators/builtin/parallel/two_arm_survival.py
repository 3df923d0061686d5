"""Two arms with a time-to-event outcome, analysed by the log-rank test.

Participants enter uniformly over the accrual period. Event times are Weibull with proportional
hazards, and dropout times are exponential. All times are in one unit, such as months. With a
non-inferiority margin, the test is the score test of Cox's model at that hazard ratio.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, number
from ..descriptions import OverTime, Textbook, WithFactors, phrases, unused_if, z_power
from ..engine import (
    Accrual,
    Accuracy,
    Analysis,
    Array,
    Factors,
    Hazards,
    NonNegative,
    Outputs,
    Positive,
    RatioMargin,
    Shape,
    TwoArms,
    Whole,
    arm_sizes,
    ratio,
    trial,
)

# A mean this far short of a target is more than the odd trial that just misses it.
SHORTFALL = 0.01
# A count of events is all but never this many standard deviations from its mean.
OUT_OF_REACH = 4
_STEPS = 2000


class EvenAccrual(Accrual, without=["accrual_pattern"]):
    """Participants enter at a constant rate."""


class HazardFactors(Factors):
    """Factors that multiply the hazard.

    Outcome:
        factor_effects: In the same layout, each level's hazard over its reference's. median is that
            over all strata, and hazard_ratio that within each.

    Analysis:
        adjust_for_factors: Stratify the test by every combination of levels.
    """

    factor_effects: Sequence[Sequence[Positive]] = ()


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    times: Hazards,
    entry: EvenAccrual,
    test: RatioMargin,
    report: Accuracy,
    scheme: HazardFactors,
    *,
    follow_up: NonNegative = 12.0,
    target_events: Whole = 0,
    shape: Shape = 1.0,
) -> Outputs:
    """For two arms and one analysis: a time to an event, with proportional hazards. For stratified
    blocks or minimisation: a time to an event, with a stratified log-rank test.

    Design:
        follow_up (Follow-up; time units): Time from the end of accrual to the analysis.
        target_events (Target number of events; events): Analyse as soon as there are this many
            events, if that comes before the end of follow-up. At 0 the trial always runs to the
            end.

    Outcome:
        shape (Weibull shape): Weibull shape. At 1 the hazard is constant, and above 1 it rises.

    Outputs:
        estimate: Log hazard ratio from Cox's model. Where that is infinite, as when an arm has no
            events, it is the log ratio of event rates, with half an event added to each arm.
        events: Events at the analysis.
        duration: Time from the start of accrual to the analysis.
        participants: Participants recruited by the analysis.
    """
    total = size.total
    cells, treated = (total, trials), np.arange(total)[:, None] >= size.n
    accrual = np.where(entry.accrual_rate > 0, ratio(total, entry.accrual_rate), entry.accrual)
    entered = accrual * rng.random(cells)
    hazard, stratum = np.log(2), None
    if scheme.factors:
        strata = scheme.strata(as_ratios=True)
        stratum, treated = scheme.randomise(rng, trials, size, strata)
        hazard = hazard * strata.hazard_ratios[stratum]
        entered.sort(axis=0)
    hazard = hazard * np.where(treated, times.hazard_ratio, 1.0)
    to_event = rng.standard_exponential(cells) / hazard
    to_event = times.median * (to_event ** (1 / shape) if np.any(shape != 1) else to_event)
    to_dropout = np.full(cells, np.inf)
    if size.dropout.any():
        to_dropout = ratio(
            rng.standard_exponential(cells), -np.log1p(-size.dropout), otherwise=np.inf
        )

    event_date = np.where(to_event < to_dropout, entered + to_event, np.inf)
    end = accrual + follow_up
    if 0 < target_events <= total:
        end = np.minimum(end, np.partition(event_date, target_events - 1, 0)[target_events - 1])
    event = event_date <= end
    time = np.where(event, to_event, np.clip(end - entered, 0, to_dropout))

    compare = partial(
        log_rank, time, event, treated, stratum=stratum if scheme.adjust_for_factors else None
    )
    return test.decide(compare, report.truth(np.log(times.hazard_ratio))) | {
        "events": event.sum(axis=0),
        "duration": end,
        "participants": (entered <= end).sum(axis=0),
    }


def log_rank(
    time: Array, event: Array, treated: Array, null: Array, stratum: Array | None = None
) -> Analysis:
    """Test that the log hazard ratio is `null`. Times are continuous, so no two events tie."""
    # Each row is a trial, latest time first, so that a risk set is all that comes before. Someone
    # censored at the moment of an event was at risk of it.
    order = np.argsort((time * (1e-12 * event - 1)).T)
    if stratum is not None:
        labels = np.take_along_axis(stratum.T, order, axis=1).astype(np.int16)
        order = np.take_along_axis(order, labels.argsort(axis=1, kind="stable"), axis=1)
    treated = treated.reshape(len(time), -1)
    is_treated, is_event = (np.take_along_axis(x.T, order, axis=1) for x in (treated, event))
    at_risk1, at_risk = is_treated.cumsum(axis=1), np.arange(1, len(time) + 1)
    if stratum is not None:
        # A risk set starts afresh in each stratum.
        is_first = np.diff(np.sort(labels, axis=1), axis=1, prepend=-1) > 0
        at_risk1 -= np.maximum.accumulate(is_first * (at_risk1 - is_treated), axis=1)
        at_risk = at_risk - np.maximum.accumulate(is_first * (at_risk - 1), axis=1)
    at_risk0 = at_risk - at_risk1
    # An event says nothing of the hazard ratio once an arm has no one left at risk.
    informative = is_event & (at_risk0 > 0) & (at_risk1 > 0)
    odds = at_risk1 / np.maximum(at_risk0, 1) * informative
    observed = (informative & is_treated).sum(axis=1)

    def score(log_ratio: Array) -> tuple[Array, Array]:
        """Observed minus expected events under treatment, and its variance."""
        weighted = odds * np.exp(log_ratio)[:, None]
        control_share = 1 / (1 + weighted)
        share = weighted * control_share
        return observed - share.sum(axis=1), np.einsum("ij,ij->i", share, control_share)

    excess, variance = score(null)
    rate0, rate1 = (
        ratio((event & arm).sum(axis=0) + 0.5, (time * arm).sum(axis=0))
        for arm in (~treated, treated)
    )
    crude = np.log(rate1) - np.log(rate0)
    finite = (observed > 0) & (observed < informative.sum(axis=1))
    estimate = np.where(finite, np.clip(crude, -3, 3), 0.0)
    for iteration in range(100):
        # Newton's method, with a cap on the step that shrinks so that it cannot cycle.
        cap = 0.9**iteration * 2
        step = np.clip(ratio(*score(estimate), otherwise=0.0), -cap, cap) * finite
        estimate += step
        if np.abs(step).max() < 1e-4:
            break
    return Analysis(np.where(finite, estimate, crude), ratio(excess, np.sqrt(variance)))


class About(WithFactors, OverTime):
    factor_scale = "hazard ratio to the first level"
    parameter = "hazard_ratio"
    capped_by = ("target_events",)

    @property
    def total(self) -> int:
        return sum(arm_sizes(self.p.n, self.p.allocation))

    @property
    def accrual(self) -> float:
        return float(self.total / self.p.accrual_rate if self.p.accrual_rate else self.p.accrual)

    def unused(self) -> dict[str, str]:
        p, expected = self.p, self._events()
        never = f"follow_up ends every trial first, at about {expected:,.0f} events"
        is_far = p.target_events > expected + OUT_OF_REACH * math.sqrt(expected)
        too_few = f"there are only {self.total:,} participants"
        return {
            **super().unused(),
            **unused_if(p.accrual_rate, "accrual_rate sets the length of accrual", "accrual"),
            **unused_if(is_far, never, "target_events"),
            **unused_if(p.target_events > self.total, too_few, "target_events"),
        }

    def size(self) -> str:
        return f"up to {super().size()}" if self._may_close_early() else super().size()

    def _may_close_early(self) -> bool:
        """Whether the target of events may come before recruitment ends."""
        expected = self.changed(follow_up=0.0)._events()
        most = expected + OUT_OF_REACH * math.sqrt(expected)
        return bool(self.p.target_events and self.accrual and not self.p.target_events > most)

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        yield from super().cautions(outputs)
        p, recruited = self.p, outputs.get("participants")
        events = outputs.get("events")
        if events is None and math.isfinite(expected := self._events()):
            events = Estimate.exact(expected)
        if events and events.high < (1 - SHORTFALL) * p.target_events:
            yield (
                f"target_events = {p.target_events} is not reached: follow_up = "
                f"{number(p.follow_up)} ends trials first, at {events.estimate:,.0f} events on "
                "average. For a trial that waits for its events, raise follow_up."
            )
        if recruited and recruited.high < (1 - SHORTFALL) * self.total:
            yield (
                f"target_events = {p.target_events} is reached before recruitment ends, so only "
                f"{recruited.estimate:,.0f} of the {self.total:,} participants enter on average. "
                "A larger n adds no power: for that, raise target_events."
            )
        if (lost := 1 - (1 - p.dropout) ** p.median) > 0.5:
            yield phrases.heavy_dropout(p.dropout, lost, p.median)

    def outcome(self) -> str:
        return phrases.time_to_event(self.better > 0)

    def test(self) -> str:
        test = "the score test of Cox's model" if self.has_margin else "the log-rank test"
        return f"{test}, stratified by the factors," if self.is_adjusted else test

    def methods(self) -> str:
        p = self.p
        when = f"{self.time(p.follow_up)} after recruitment ends"
        if not p.follow_up:
            when = "when recruitment ends"
        if 0 < p.target_events <= self.total:
            when = f"at {count(p.target_events, 'event')}, or {when} if that is sooner"
        return f"{super().methods()} The analysis will take place {when}."

    def assumptions(self) -> list[str]:
        p = self.p
        times = "exponential event times"
        if p.shape != 1:
            times = f"proportional hazards, Weibull event times with a shape of {number(p.shape)}"
        assumed = [times, f"a median of {self.time(p.median)} on control"]
        if math.isfinite(self.accrual) and self.accrual:
            assumed.append(f"even recruitment over {self.time(round(self.accrual, 1))}")
        elif p.accrual_rate:
            assumed.append(f"a recruitment rate of {number(p.accrual_rate)}")
        elif p.accrual:
            assumed.append(f"a recruitment period of {self.time(p.accrual)}")
        return [*assumed, *super().assumptions()]

    def formula(self) -> Textbook | None:
        p = self.p
        n0, n1 = arm_sizes(p.n, p.allocation)
        if not (events := self._events()) > 0 or (p.factors and not self.is_adjusted):
            return None
        events = min(events, p.target_events or math.inf)
        benefit = self.better * math.log(p.hazard_ratio / self.boundary().value)
        power = z_power(benefit, (n0 + n1) / math.sqrt(events * n0 * n1), p.alpha)
        return Textbook("Schoenfeld's formula", power)

    def _events(self) -> float:
        """The events expected by the end of follow-up."""
        n0, n1 = arm_sizes(self.p.n, self.p.allocation)
        return n0 * self._event_chance(1.0) + n1 * self._event_chance(self.p.hazard_ratio)

    def _event_chance(self, hazard_ratio: float) -> float:
        """The chance that a participant's event is seen by the end of follow-up."""
        p, accrual = self.p, self.accrual
        times = np.linspace(0, accrual + p.follow_up, _STEPS + 1)
        survival = 0.5 ** (hazard_ratio * (times / p.median) ** p.shape)
        if p.factors:
            strata = Factors(factors=p.factors, factor_effects=p.factor_effects).strata(True)
            survival = survival[:, None] ** strata.hazard_ratios @ strata.shares
        middle = (times[1:] + times[:-1]) / 2
        followed = np.minimum((times[-1] - middle) / accrual, 1) if accrual else 1.0
        return float(np.sum(-np.diff(survival) * followed * (1 - p.dropout) ** middle))
