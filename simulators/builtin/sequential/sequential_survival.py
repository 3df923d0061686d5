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

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ....core.wording import listed, number, percent
from ..descriptions import Boundary, OverTime, Sequential, Textbook, phrases, unused_if, z_power
from ..descriptions.bounds import Monitored
from ..descriptions.drawings import timeline
from ..engine import (
    Accrual,
    Accuracy,
    Array,
    Bound,
    Count,
    Course,
    EventTimes,
    Hazards,
    Looks,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    RatioMargin,
    SurvivalArms,
    TwoArms,
    accuracy_of,
    arm_sizes,
    hazard_scale,
    information_shares,
    look_schedule,
    one_sided_test,
    require,
    require_length,
    trial,
)
from ..parts.crossing import bisect
from ..parts.scales import Scale

# Trials with no test count as failures, which is worth a word when they are more than the odd one.
MOSTLY = 0.95
_STEPS = 2000


class ListedLooks(Looks):
    """There is a look at each of the events or dates, by default."""

    analyses: Sequence[Positive] = ()


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    outcome: Hazards,
    entry: Accrual,
    rule: RatioMargin,
    looks: ListedLooks,
    report: Accuracy,
    *,
    events: Sequence[Count] = (),
    dates: Sequence[Positive] = (),
    delay: NonNegative = 0.0,
    change_times: Sequence[Positive] = (),
    hazards: Sequence[NonNegative] = (),
    early_hazard_ratios: Sequence[Positive] = (),
    cure: Probability = 0.0,
    treated_cure: Probability = None,
    max_duration: Positive = None,
    test: Literal["log-rank", "weighted-log-rank", "maxcombo", "restricted-mean"] = "log-rank",
    rho: Sequence[NonNegative] = (0.0,),
    gamma: Sequence[NonNegative] = (1.0,),
    horizon: Positive = None,
    efficacy: Sequence[Bound] = (),
    time_margin: NonNegative = 0.0,
) -> Outputs:
    """For two arms and one analysis: a delayed effect, a cure, or a restricted mean, with one look.
    For interim analyses with spending bounds: a time to an event: log-rank, weighted, MaxCombo or
    restricted mean.

    Design:
        n: Participants in the control arm.
        events (Events at the analyses; events): Events at each analysis, or just at the last. Give
            this or dates.
        dates (Dates of the analyses; time units): Time from the start of accrual to each analysis,
            or just to the last.
        analyses: A whole number of even looks, or each one's share of the last events or date, if
            only the last is given. Beside a list of events or dates, shares are those at which
            error is spent, in place of the information's.

    Outcome:
        hazard_ratio: Hazard under treatment over hazard under control, once the effect has begun.
        delay (Delay in the effect; time units): Time from entry until the effect begins. Until then
            the hazard ratio is 1.
        median: Median time to the event under control, among those not cured. It is used when
            hazards is empty.
        change_times (Times at which hazards change; time units): Times since entry that divide
            follow-up into pieces.
        hazards (Hazards on control; per time unit): The control arm's hazard in each piece: one
            more than there are change_times.
        early_hazard_ratios (Early hazard ratios): The hazard ratio in each piece but the last,
            which has hazard_ratio.
        cure (Cured on control; proportion): Share of the control arm who never have the event.
        treated_cure (Cured on treatment; proportion): The same under treatment. By default, cure.

    Stopping:
        max_duration (Longest duration; time units): The latest date of the last analysis, if its
            events are slow to come.
        efficacy (Efficacy bounds; z): A bound on z for each analysis, to use in place of spending,
            with inf for no bound.

    Analysis:
        test (Test): "log-rank", "weighted-log-rank", "maxcombo" or "restricted-mean".
        rho (Rho of the weights): A weighted test gives each event the weight S ^ rho * (1 - S) ^
            gamma, where S is the pooled survival. MaxCombo takes lists, with a value for each
            weighted test.
        gamma (Gamma of the weights): See rho. Above 0 it stresses late events.
        horizon (Horizon; time units): The time up to which the restricted mean is taken. A look at
            which an arm has less follow-up has no test, and a design whose last look mostly has
            none is refused.
        time_margin (Margin for the restricted mean; time units): The margin for the restricted
            mean: the time by which it may be worse.
        accuracy: Also give bias, mse and coverage, for the log-rank test under proportional
            hazards.

    Outputs:
        estimate: Log hazard ratio from Cox's model, or the difference in restricted means, when the
            trial stopped. Stopping early biases it.
        events: Events at the last analysis.
        reached_horizon: For the restricted mean, both arms were followed to the horizon.
    """
    margin, equivalence, analyses = rule.margin, rule.equivalence, looks.analyses
    sizes, by_events = size.sizes, not dates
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
    for name, value in (("binding", looks.binding), ("equivalence", equivalence)):
        require(not (value and test == "maxcombo"), name, None, "false for MaxCombo")
    if report.accuracy:
        require(test == "log-rank", "accuracy", None, "false unless the test is log-rank")
        uneven = np.any([delay, *cured]) or early_hazard_ratios
        require(not uneven, "accuracy", None, "false unless hazards are proportional")

    times = EventTimes(
        outcome.median,
        outcome.hazard_ratio,
        change_times,
        hazards,
        early_hazard_ratios,
        delay,
        cured,
    )
    recruitment = entry.of(size.total)
    spent_at = None
    if dates:
        weight = weights[0] if test == "weighted-log-rank" else (0.0, 0.0)
        restricted = horizon if test == "restricted-mean" else None
        expected = times.information_by(sizes, recruitment, size.dropout, weight, restricted)
        spent_at = information_shares(dates, analyses, expected)
    looks.refuse_if(equivalence, "an equivalence test")
    looks.refuse_if(test != "log-rank", "any test but the log-rank")
    scale = information = None
    if looks.rule:
        due = np.array([*map(expected, points)]) if dates else np.ceil(points - 1e-9)[:, None]
        scale, information = hazard_scale(rule, sizes, due), points[:, None] / points[-1]
        information = information_shares(list(points), (), expected) if dates else information
    bounds = looks.bounds(rule.alpha, shares, spent_at, efficacy, scale, information)
    arms = SurvivalArms(
        rng, trials, sizes, times.hazards, recruitment, times.changes, cured, size.dropout
    )
    end = arms.last_date() if by_events else np.inf
    end = end if max_duration is None else np.minimum(end, max_duration)

    course, sign, truth = Course(trials), rule.sign, np.log(outcome.hazard_ratio)
    # The log-rank test's information follows events. Binding bounds must allow for a skipped look.
    in_step = by_events and np.allclose(points, shares * points[-1])
    as_planned = in_step and test == "log-rank" and not looks.binding
    for point in course.over(points):
        last = course.look == len(points) - 1
        date = arms.date_of(int(np.ceil(point - 1e-9))) if by_events else point
        arms.follow_to(np.minimum(date, end), where=course.running & (last | (date <= end)))
        if test == "maxcombo":
            analysis, correlation = arms.compare_combined(weights, -sign * np.log(margin))
        elif test == "restricted-mean":
            compare = partial(arms.compare_restricted_means, horizon)
            analysis = one_sided_test(compare, not rule.higher_is_better, time_margin, equivalence)
            course.record(reached_horizon=arms.reached_horizon)
        else:
            compare = partial(arms.compare, rho=weights[0][0], gamma=weights[0][1])
            analysis = rule.one_sided(compare)
        information = None if as_planned else arms.information
        course.record(estimate=analysis.estimate, duration=np.minimum(date, end))
        course.record(events=arms.events, participants=arms.participants)
        if report.accuracy:
            course.record(**accuracy_of(arms.compare(truth), truth, rule.alpha))
        if test != "maxcombo":
            bounds.apply(course, analysis.z, information, analysis.estimate)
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


class About(Sequential, OverTime):
    parameter = "hazard_ratio"
    saves = "duration"
    capped_by = ("events",)

    @property
    def has_margin(self) -> bool:
        return super().has_margin or bool(self.p.time_margin)

    @property
    def _same_cure(self) -> bool:
        return self.p.treated_cure is None or bool(self.p.treated_cure == self.p.cure)

    def boundary(self) -> Boundary | None:  # type: ignore[override]
        """Known for the restricted mean, or if the arms differ only by the hazard ratio."""
        p = self.p
        uneven = set(p.early_hazard_ratios) - {1} or not self._same_cure
        if p.test == "restricted-mean" and (p.time_margin or uneven):
            return self._restricted_boundary()
        if uneven:
            return None
        if self.has_margin and (p.delay or p.cure or p.early_hazard_ratios):
            return None
        return super().boundary()

    def _restricted_boundary(self) -> Boundary | None:
        """The hazard ratio at which the difference in restricted means lies on its margin."""
        p, better = self.p, self.better
        if not (p.horizon and self.knows("horizon", "time_margin")):
            return None

        def difference(hazard_ratio: float) -> float:
            times = self.changed(hazard_ratio=hazard_ratio)._times()
            return times.restricted_difference(p.horizon).item() if times else math.nan

        if self.equivalence:
            better = 1 if difference(p.hazard_ratio) > 0 else -1

        def gap(log_ratio: float) -> float:
            return float(difference(math.exp(log_ratio)) - better * p.time_margin)

        if not gap(-10) > 0 > gap(10):
            return None
        return Boundary("hazard_ratio", math.exp(scipy.optimize.brentq(gap, -10, 10)), better)

    def _times(self) -> EventTimes | None:
        """The distribution of the times to an event, unless a parameter of it has a prior."""
        p = self.p
        if not self.knows("median", "hazard_ratio", "delay", "cure", "treated_cure"):
            return None
        cured = p.cure, p.cure if p.treated_cure is None else p.treated_cure
        pieces = p.change_times, p.hazards, p.early_hazard_ratios
        return EventTimes(p.median, p.hazard_ratio, *pieces, p.delay, cured)

    def _gains(self) -> Array | None:
        """Treatment's advantage in survival, at times up to the last that the analysis can see."""
        p, times = self.p, self._times()
        if times is None or not self.knows("horizon", "max_duration"):
            return None
        horizon = p.horizon if p.test == "restricted-mean" else None
        ends = filter(None, [horizon, max(p.dates, default=0), p.max_duration])
        grid = np.geomspace(1e-6, min(ends, default=1e6), _STEPS)[:, None]
        control, treated = times.survival(grid)
        return np.asarray(self.better * (control - treated)).round(12)

    def effects_in(self) -> str | None:
        is_listed = self.p.early_hazard_ratios and not self.has_margin and not self.boundary()
        return "early_hazard_ratios" if is_listed else None

    def can_succeed(self) -> bool:
        """Not if survival is at no time better, though late weights may favour such a treatment."""
        gains = self._gains()
        return self.has_margin or gains is None or bool(gains.max() > 0)

    def can_err(self) -> bool:
        if self.boundary() or self.has_margin or (gains := self._gains()) is None:
            return super().can_err()
        return not (gains.min() >= 0 and gains.max() > 0)

    def null_values(self) -> dict[str, Any] | None:
        p = self.p
        if p.time_margin:
            return super().null_values()
        # A margin on the hazard ratio is the null only if the hazards are proportional throughout.
        edge = OverTime.boundary(self).value
        if math.isnan(edge) or (self.has_margin and p.cure):
            return None
        values: dict[str, Any] = {"hazard_ratio": edge}
        if p.early_hazard_ratios:
            values["early_hazard_ratios"] = [edge] * len(p.early_hazard_ratios)
        if p.delay and self.has_margin:
            values["delay"] = 0.0
        if not self._same_cure:
            values["treated_cure"] = p.cure
        return None if math.isnan(values.get("treated_cure", 0)) else values

    def is_changed_by(self, correction: int) -> bool:
        return correction != 1 or self.p.test == "restricted-mean" or self._has_interim_dates()

    def _has_interim_dates(self) -> bool:
        return bool(self.p.dates) and len(self.shares()) > 1

    def information(self) -> Callable[[float], Array] | None:
        p = self.p
        weight = (p.rho[0], p.gamma[0]) if p.test == "weighted-log-rank" else (0.0, 0.0)
        return self._expected(weight, p.horizon if p.test == "restricted-mean" else None)

    def _expected(
        self, weight: tuple[float, float] = (0.0, 0.0), horizon: float | None = None
    ) -> Callable[[float], Array] | None:
        """A test's information by a date. By default that is the number of events."""
        p, times = self.p, self._times()
        if times is None or not self.knows("dropout", "accrual", "accrual_rate", "horizon"):
            return None
        sizes = arm_sizes(p.n, p.allocation)
        return times.information_by(sizes, self.entry(), p.dropout, weight, horizon)

    def _schedule(self) -> list[list[float]]:
        p, name = self.p, "dates" if self.p.dates else "events"
        return [list(each) for each in look_schedule(p.dates or p.events, p.analyses, name)]

    def shares(self) -> Sequence[float]:
        return self._schedule()[1]

    def _due(self) -> tuple[Array, Array]:
        """The expected events and date of each look. What cannot be foreseen is NaN."""
        points, events = np.array(self._schedule()[0]), self._expected()
        unknown = np.full(len(points), np.nan)
        if self.p.dates:
            return np.ravel([*map(events, points)]) if events else unknown, points
        points = np.ceil(points - 1e-9)
        if events is None:
            return points, unknown
        grid = np.geomspace(1e-4, 1e6, 101)
        is_past = events(grid) > points[:, None] + 1e-3  # type: ignore[arg-type]
        late = grid[is_past.argmax(axis=1)]
        dates = bisect(lambda date: events(date) - points, late / 1.3, late, 24)  # type: ignore[arg-type]
        return points, np.where(is_past.any(axis=1), dates, np.nan)

    def information_shares(self) -> Array | None:
        p = self.p
        if p.test == "maxcombo":  # whose interim bounds take the spending times for information
            return np.array(self.spent_at())[:, None] if self.spent_at() else None
        if p.dates:
            return super().information_shares()
        if p.test == "log-rank" or len(self.shares()) == 1:
            return np.array([[events / p.events[-1]] for events in self._schedule()[0]])
        dates, information = self._due()[1], self.information()
        is_known = information and (np.diff(dates) > 0).all()
        return (
            information_shares(list(dates), (), information) if information and is_known else None
        )

    def scale(self) -> Scale | None:
        if self.p.test != "log-rank":
            return None
        sizes = arm_sizes(self.p.n, self.p.allocation)
        events = self._due()[0] if self.p.dates else np.ceil(np.array(self._schedule()[0]) - 1e-9)
        return hazard_scale(self.margins, sizes, events[:, None])

    def expected_z(self, scale: Scale) -> Array | None:
        p = self.p
        uneven = p.delay or p.cure or p.treated_cure or p.early_hazard_ratios
        return None if uneven or p.max_duration is not None else super().expected_z(scale)

    def facts(self) -> dict[str, object]:
        events, dates = self._due()
        if self.p.max_duration is not None and (expected := self._expected()):
            is_cut = ~(dates <= self.p.max_duration)
            dates = np.where(is_cut, self.p.max_duration, dates)
            events = np.where(is_cut, expected(self.p.max_duration), events)
        return {"events": events, "date": dates, "participants": self.entry().entered(dates)}

    def monitored(self, outputs: Mapping[str, Estimate]) -> Monitored | None:
        test = super().monitored(outputs)
        if test is None or self.p.test != "maxcombo":
            return test
        # The last bound is on the largest of several statistics, and rests on their correlation.
        efficacy = test.efficacy.copy()
        efficacy[-1] = efficacy[-1] if self.p.efficacy else np.nan
        return replace(test, efficacy=efficacy, is_last_normal=False)

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table | Plot]:
        yield from super().exhibits(outputs)
        looks, events = np.asarray(self.facts()["date"]), self._expected()
        if events and np.isfinite(looks).all():

            def expected(dates: Any) -> tuple[Array, dict[str, Array]]:
                return self.entry().entered(dates), {"": events(dates)}

            yield timeline(expected, list(np.unique(looks)), self.unit)

    def when(self) -> str:
        p, points = self.p, self._schedule()[0]
        when = f"at {listed(f'{math.ceil(point - 1e-9):,}' for point in points)} events"
        if p.dates:
            when = f"{self.times(points)} after recruitment opens"
        if p.max_duration is not None:
            when += f", and no later than {self.time(p.max_duration)} from the start"
        return when

    def follows_information(self) -> bool:
        p, (points, shares) = self.p, self._schedule()
        in_step = np.allclose(points, np.multiply(shares, points[-1]))
        return not (p.test == "log-rank" and p.events and in_step and not p.binding)

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        yield from super().refusals(outputs)
        p = self.p
        if reason := self._short_of_horizon(outputs):
            yield (
                f"horizon = {number(p.horizon)} is beyond follow-up: {reason}, so the restricted "
                "mean cannot be tested. Lower the horizon, or analyse later."
            )
        if p.max_duration is None and self._short_of_events(outputs):
            yield (
                f"the last look waits for {p.events[-1]:,} events, which many trials of "
                f"{sum(arm_sizes(p.n, p.allocation)):,} participants never reach. Lower it, raise "
                "n, or set max_duration."
            )

    def _short_of_horizon(self, outputs: Mapping[str, Estimate]) -> str | None:
        """Why most trials end before both arms have been followed to the horizon, if they do."""
        p = self.p
        if p.test != "restricted-mean" or p.horizon is None:
            return None
        for end in [*p.dates[-1:], p.max_duration or math.inf]:
            if end <= p.horizon:
                return f"the last analysis is {number(end)} after recruitment opens"
        events = self._expected()
        if p.events and events and events(p.horizon).item() > p.events[-1]:
            return f"the last analysis, at {p.events[-1]:,} events, is due before anyone reaches it"
        if (reached := outputs.get("reached_horizon")) and reached.high < 0.5:
            return f"only {reached.estimate:.0%} of trials follow both arms that far"
        return None

    def _short_of_events(self, outputs: Mapping[str, Estimate]) -> bool:
        events, early = outputs.get("events"), outputs.get("stopped_early")
        if not (self.p.events and events and early):
            return False
        first, last = self._schedule()[0][0], self.p.events[-1]
        return bool(events.high < 0.98 * (last - early.high * (last - first)))

    def unused(self) -> dict[str, str]:
        p = self.p
        in_pieces = p.hazards or p.early_hazard_ratios
        is_weighted = p.test in ("weighted-log-rank", "maxcombo")
        is_sooner = p.dates and p.dates[-1] < (p.max_duration or 0)
        return {
            **super().unused(),
            **unused_if(p.hazards, "hazards gives the control arm's hazard", "median"),
            **unused_if(
                not in_pieces, "no hazards or early_hazard_ratios are given", "change_times"
            ),
            **unused_if(p.test != "restricted-mean", f'test = "{p.test}" has none', "horizon"),
            **unused_if(not is_weighted, f'test = "{p.test}" has no weights', "rho", "gamma"),
            **unused_if(is_sooner, "the last of dates comes sooner", "max_duration"),
        }

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        p = self.p
        if p.max_duration is not None and self._short_of_events(outputs):
            yield f"max_duration ends many trials before they have {p.events[-1]:,} events."
        reached = outputs.get("reached_horizon")
        if reached and 0.5 <= reached.high < MOSTLY:
            yield (
                f"only {reached.estimate:.0%} of trials follow both arms to the horizon. The rest "
                "have no test, and count against power. A lower horizon would gain them."
            )
        if not p.hazards and (lost := 1 - (1 - p.dropout) ** p.median) > 0.5:
            yield phrases.heavy_dropout(p.dropout, lost, p.median)

    def methods(self) -> str:
        if self.p.test != "restricted-mean":
            return super().methods()
        return (
            f"{super().methods()} An analysis has no test unless both arms have been followed for "
            f"{self.time(self.p.horizon or math.nan)}."
        )

    def outcome(self) -> str:
        return phrases.time_to_event(self.better > 0)

    def test(self) -> str:
        p = self.p
        if p.test == "restricted-mean":
            return (
                f"the difference in mean survival restricted to {self.time(p.horizon or math.nan)}"
            )
        if p.test == "log-rank":
            return "the score test of Cox's model" if self.has_margin else "the log-rank test"
        pairs = zip(*np.broadcast_arrays(p.rho, p.gamma), strict=True)
        weights = listed(f"({number(rho)}, {number(gamma)})" for rho, gamma in pairs)
        if p.test == "weighted-log-rank":
            return f"the log-rank test with Fleming and Harrington's {weights} weights"
        has_interims = len(self.shares()) > 1
        interim = ", and by the log-rank test alone at interim analyses," if has_interims else ""
        return (
            "the MaxCombo test (the largest of the log-rank statistic and those with Fleming and "
            f"Harrington's {weights} weights){interim}"
        )

    def margin(self) -> str:
        return self.time(self.p.time_margin) if self.p.time_margin else super().margin()

    def effect(self) -> str:
        p, effect = self.p, super().effect()
        if p.early_hazard_ratios:
            ratios = listed(map(number, [*p.early_hazard_ratios, p.hazard_ratio]))
            effect = (
                f"hazard ratios of {ratios}, which change {self.times(p.change_times)} after entry"
            )
        if p.delay and (p.hazard_ratio != 1 or p.early_hazard_ratios):
            effect += f" after a delay of {self.time(p.delay)}"
        if p.cure or p.treated_cure:
            effect += " among those not cured"
        if not self._same_cure:
            effect += f", with {percent(p.treated_cure)} cured on treatment"
        return effect

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = f"exponential event times with a median of {self.time(p.median)} on control"
        if len(p.hazards) == 1:
            assumed = f"a constant hazard of {number(p.hazards[0])} on control"
        elif p.hazards:
            hazards = listed(map(number, p.hazards))
            assumed = f"control hazards of {hazards} (changing at {self.times(p.change_times)})"
        cure = [f"{percent(p.cure)} cured {'in both arms' if self._same_cure else 'on control'}"]
        uncured = " among those not cured" if p.cure else ""
        return [*(cure if p.cure else []), assumed + uncured, *self.recruitment(self.unit)]

    def formula(self) -> Textbook | None:
        p = self.p
        uneven = p.delay or p.cure or p.treated_cure or p.early_hazard_ratios
        if uneven or p.test != "log-rank" or not p.events or p.max_duration is not None:
            return None
        if len(self.shares()) > 1 or p.efficacy:
            return None
        n0, n1 = arm_sizes(p.n, p.allocation)
        benefit = self.better * math.log(p.hazard_ratio) + math.log(p.margin)
        error = (n0 + n1) / math.sqrt(min(p.events[-1], n0 + n1) * n0 * n1)
        return Textbook("Schoenfeld's formula", z_power(benefit, error, p.alpha))
