"""The description of two-arm-survival."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, number
from ..parts.arms import arm_sizes
from . import phrases
from .base import Textbook
from .formulas import z_power
from .outcomes import OverTime

# A mean this far short of a target is more than the odd trial that just misses it.
SHORTFALL = 0.01
_STEPS = 2000


class Trial(OverTime):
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
