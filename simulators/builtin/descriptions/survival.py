"""Descriptions of the trials with a time to an event."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from ..parts.arms import arm_sizes
from ..parts.trial import Array
from . import phrases
from .base import Boundary, Textbook, unused_if
from .formulas import z_power
from .outcomes import OverTime
from .spending import Sequential

if TYPE_CHECKING:
    from ..parts.event_times import EventTimes

# A mean this far short of a target is more than the odd trial that just misses it.
SHORTFALL = 0.01
# A count of events is all but never this many standard deviations from its mean.
OUT_OF_REACH = 4
# Trials with no test count as failures, which is worth a word when they are more than the odd one.
MOSTLY = 0.95
_STEPS = 2000


class TwoArmSurvival(OverTime):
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
        return "the score test of Cox's model" if self.has_margin else "the log-rank test"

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
        return assumed

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p = self.p
        n0, n1 = arm_sizes(p.n, p.allocation)
        if not (events := self._events()) > 0:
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
        middle = (times[1:] + times[:-1]) / 2
        followed = np.minimum((times[-1] - middle) / accrual, 1) if accrual else 1.0
        return float(np.sum(-np.diff(survival) * followed * (1 - p.dropout) ** middle))


class SequentialSurvival(Sequential, OverTime):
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

    def _times(self) -> "EventTimes | None":
        """The distribution of the times to an event, unless a parameter of it has a prior."""
        from ..parts.event_times import EventTimes  # which loads SciPy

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
        from ..parts.spending import look_schedule  # which loads SciPy

        p, name = self.p, "dates" if self.p.dates else "events"
        return [list(each) for each in look_schedule(p.dates or p.events, p.analyses, name)]

    def shares(self) -> Sequence[float]:
        return self._schedule()[1]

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
        interim = ", and by the log-rank test alone at interim analyses," * (len(self.shares()) > 1)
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
        uncured = " among those not cured" * bool(p.cure)
        return [*cure * bool(p.cure), assumed + uncured, *self.recruitment(self.unit)]

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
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
