"""Descriptions of the trials with a time to an event."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from ..parts.arms import arm_sizes
from . import phrases
from .base import Boundary, Textbook
from .formulas import z_power
from .outcomes import OverTime
from .spending import Sequential

# A mean this far short of a target is more than the odd trial that just misses it.
SHORTFALL = 0.01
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

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        p, recruited = self.p, outputs.get("participants")
        events = outputs.get("events")
        if events is None and math.isfinite(expected := self._events()):
            events = Estimate.exact(expected)
        if p.target_events > self.total:
            yield (
                f"target_events = {p.target_events} is never reached, since there are only "
                f"{self.total:,} participants. Lower it, or raise n."
            )
        elif events and events.high < (1 - SHORTFALL) * p.target_events:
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
        if p.target_events:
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
        """Known only if the hazard ratio is the one difference between the arms."""
        p = self.p
        if p.time_margin or set(p.early_hazard_ratios) - {1} or not self._same_cure:
            return None
        if self.has_margin and (p.delay or p.cure or p.early_hazard_ratios):
            return None
        return super().boundary()

    def null_values(self) -> dict[str, Any] | None:
        p = self.p
        if self.has_margin:
            return super().null_values()
        alike: dict[str, Any] = {"hazard_ratio": 1.0}
        if p.early_hazard_ratios:
            alike["early_hazard_ratios"] = [1.0] * len(p.early_hazard_ratios)
        if not self._same_cure:
            alike["treated_cure"] = p.cure
        return None if math.isnan(alike.get("treated_cure", 0)) else alike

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

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        yield from super().cautions(outputs)
        p, total = self.p, sum(arm_sizes(self.p.n, self.p.allocation))
        events, early = outputs.get("events"), outputs.get("stopped_early")
        if p.events and events and early:
            planned = (1 - early.estimate) * p.events[-1] + early.estimate * self._schedule()[0][0]
            if events.high < 0.98 * planned:
                yield (
                    f"The last look waits for {p.events[-1]:,} events, which many trials of "
                    f"{total:,} participants do not reach. Lower it, or raise n or max_duration."
                )
        if not p.hazards and (lost := 1 - (1 - p.dropout) ** p.median) > 0.5:
            yield phrases.heavy_dropout(p.dropout, lost, p.median)
        if p.change_times and not (p.hazards or p.early_hazard_ratios):
            yield "change_times has no effect without hazards or early_hazard_ratios."
        if p.horizon is not None and p.test != "restricted-mean":
            yield 'horizon has no effect unless test = "restricted-mean".'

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
        n0, n1 = arm_sizes(p.n, p.allocation)
        benefit = self.better * math.log(p.hazard_ratio) + math.log(p.margin)
        error = (n0 + n1) / math.sqrt(min(p.events[-1], n0 + n1) * n0 * n1)
        return Textbook("Schoenfeld's formula for one analysis", z_power(benefit, error, p.alpha))
