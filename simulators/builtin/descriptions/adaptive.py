"""Descriptions of re-estimation, platform trials and graphical procedures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from ..parts.arms import platform_periods
from ..parts.trial import Array
from . import phrases
from .base import Description, Level, unused_if
from .outcomes import Difference
from .spending import TYPES, OneSided

NO_LIMIT = 100_000
ANALYSES = {
    "period-adjusted": "all controls so far, by least squares with an effect for each period,",
    "concurrent": "its concurrent controls, by a t-test",
    "pooled": "all controls so far, by an unadjusted t-test",
}


class BlindedReestimation(OneSided, Difference):
    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.n_max <= self.p.n:
            yield (
                f"n_max = {self.p.n_max} is not above n = {self.p.n}, so the trial never grows. "
                "n is the pilot's control arm, and n_max the most that it may become."
            )

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return f"an internal pilot of {super().size()}"

    def methods(self) -> str:
        p = self.p
        nuisance = "overall event rate" if self.is_binary else "variance"
        limits = [f"at least {p.n_min:,}"] * (p.n_min > p.n)
        limits += [f"at most {p.n_max:,}"] * (p.n_max != NO_LIMIT)
        limit = f", with {' and '.join(limits)} on control" * bool(limits)
        return (
            f"{super().methods()} After the pilot, the {nuisance} will be estimated without "
            f"unblinding. The sample size will then be set for {percent(p.target_power)} power at "
            f"a difference of {self.written(p.planned_effect)} by the normal formula{limit}."
        )


class UnblindedReestimation(OneSided, Difference):
    sized_by = ("n", "n2_min", "n2_max", "allocation")

    def _second_stage(self) -> tuple[int, int]:
        least = self.p.n2_min or self.p.n
        return least, self.p.n2_max or 3 * least

    def unused(self) -> dict[str, str]:
        least, most = self._second_stage()
        why = "the second stage has a fixed size"
        return super().unused() | unused_if(least == most, why, "target_power", "promising")

    def may_overrule(self) -> bool:
        return self.p.futility is not None

    def quoted(self, under_null: bool) -> list[str]:
        return super().quoted(under_null) if under_null else ["participants"]

    def size(self) -> str:
        p, (least, most) = self.p, self._second_stage()
        arm = "an arm" if p.allocation == 1 else "on control"
        more = f"{least:,}" if least == most else f"from {least:,} to {most:,}"
        return f"a first stage of {super().size()}, and a second of {more} {arm}"

    def methods(self) -> str:
        p = self.p
        share = p.n / (p.n + self._second_stage()[0]) if p.weight is None else p.weight
        text = (
            f"This is a two-arm, two-stage adaptive {self.aim} trial with {self.outcome()}. Each "
            f"stage will be analysed by {self.test()}{self.against()}, and the two combined by the "
            f"inverse normal method {self.at_level()}, with {share:.0%} of the information given "
            "to the first"
        )
        if len(set(self._second_stage())) > 1:
            text += (
                ". The second stage will be sized for a conditional power of "
                f"{percent(round(p.target_power, 3))} at the effect seen in the first"
            )
            if p.promising:
                text += f", unless at its planned size that is below {percent(p.promising)}"
        text += f".{self.smaller_z()}"
        if p.spending in TYPES:
            text += (
                " The trial may end early in favour of treatment, by Lan and DeMets's spending "
                f"function of {TYPES[p.spending]} type{self._bounds(share)}."
            )
        if p.futility is not None:
            text += (
                f" It stops for futility if the first stage's z is below {number(p.futility, 2)}, "
                "which is not binding."
            )
        return text

    def _bounds(self, share: float) -> str:
        from ..parts.spending import SpendingBounds  # which loads SciPy

        if math.isnan(self.p.alpha):
            return ""
        bounds = SpendingBounds([share], self.p.alpha, self.p.spending).planned[:, 0]
        return f", which puts the bounds on z at {listed(number(x, 3) for x in bounds)} in turn"


class Platform(OneSided, Difference):
    sized_by = ("n",)
    labels = {**OneSided.labels, "any_success": "chance that some treatment is declared effective"}

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.analysis == "pooled" and self.p.trend:
            yield 'with analysis = "pooled", the trend biases the estimate and the type I error.'

    def unused(self) -> dict[str, str]:
        return unused_if(len(self.p.opens) == 1, "there is one treatment", "other_effect")

    def null_values(self) -> dict[str, Any] | None:
        edge = super().null_values()
        if edge and len(self.p.opens) > 1:
            return edge | {"other_effect": edge["effect"]}
        return edge

    def size(self) -> str:
        layout = platform_periods(self.p.n, self.p.opens)
        return (
            f"{count(self.p.n, 'participant')} on each treatment and {layout[0].sum():,} on "
            f"control, {layout.sum():,} in all"
        )

    def methods(self) -> str:
        p = self.p
        return (
            f"This is a {self.aim} platform trial with a shared control and {self.outcome()}. Its "
            f"{count(len(p.opens), 'treatment')} will open after "
            f"{listed(f'{opens:,}' for opens in p.opens)} participants, with equal allocation "
            "among the open arms. Once a treatment is full it will be compared with "
            f"{ANALYSES[p.analysis]} {self.at_level()}{self.against()}, with no adjustment for the "
            "other treatments."
        )

    def effect(self) -> str:
        return f"{super().effect()} for treatment {self.p.tested or len(self.p.opens)}"

    def assumptions(self) -> list[str]:
        drift = f"a steady drift in the mean of {self.measured(self.p.trend)} over the trial"
        return [*super().assumptions(), drift if self.p.trend else "no drift in the mean"]


class MultipleEndpoints(Description):
    labels = {
        **Description.labels,
        "reject_all": "chance of rejecting every hypothesis",
        "rejections": "expected number of hypotheses rejected",
        "false_positive": "chance of rejecting a true null hypothesis",
    }

    @property
    def has_margin(self) -> bool:
        return any(self.p.margin)

    def levels(self) -> list[Level]:
        return [Level("reject" if self._nulls().all() else "false_positive", self.p.alpha / 2, 1)]

    def error_name(self, output: str) -> str:
        return "familywise type I error"

    def boundary(self) -> None:
        """Each hypothesis has its own."""

    def unused(self) -> dict[str, str]:
        one = len(self.p.effects) == self.p.doses
        return unused_if(one, "there is one endpoint", "correlation")

    def null_values(self) -> dict[str, Any]:
        margins = np.broadcast_to(self.p.margin, len(self.p.effects))
        return {"effects": (0.0 - self.better * margins).tolist()}

    def can_err(self) -> bool:
        return bool(self._nulls().any())

    def effects_in(self) -> str:
        return "effects"

    def can_succeed(self) -> bool:
        return not self._nulls().all()

    def _nulls(self) -> Array:
        """Which hypotheses are true."""
        return np.asarray(self.better * np.array(self.p.effects) <= -np.array(self.p.margin))

    def size(self) -> str:
        return phrases.many_arms(self.p.n, self.p.allocation, self.p.doses)

    def methods(self) -> str:
        p, total = self.p, len(self.p.effects)
        endpoints = count(total // p.doses, "continuous endpoint")
        order = ", numbered by endpoint and then by dose," * (1 < p.doses < total)
        margins = f" against a margin of {listed(map(number, p.margin))}" * self.has_margin
        primary = f"hypotheses {listed(map(str, p.primary))}" if p.primary else "the hypotheses"
        goal = f"{'each' if p.needs_all else 'any'} of {primary}"
        if len(p.primary) == 1:
            goal = f"hypothesis {p.primary[0]}"
        return (
            f"This is a parallel-group {self.aim} trial of {count(p.doses, 'treatment')} against "
            f"control, with {endpoints}. Its {count(total, 'hypothesis', 'hypotheses')}{order} "
            f"will each have a t-test{margins}, and the familywise error will be held "
            f"{self.at_level()} by {self._procedure()}. The trial succeeds if {goal} is rejected."
        )

    def _procedure(self) -> str:
        p = self.p
        if not p.weights and not p.transitions:
            return "Holm's procedure"
        weights = f"weights of {listed(map(number, p.weights))}" if p.weights else "equal weights"
        passes = [
            f"{source} passes "
            + listed(f"{percent(share)} to {to}" for to, share in enumerate(row, start=1) if share)
            for source, row in enumerate(p.transitions, start=1)
            if any(row)
        ]
        rule = f"hypothesis {'; '.join(passes)}" if passes else "a hypothesis passes nothing on"
        if not p.transitions:
            rule = "a hypothesis shares its level equally among the rest"
        return f"a graphical procedure that starts with {weights} (once rejected, {rule})"

    def effect(self) -> str:
        effects = self.p.effects
        if not any(effects):
            return "no difference in means for any hypothesis"
        return f"differences in means of {listed(map(number, effects))} in turn"

    def assumptions(self) -> list[str]:
        p = self.p
        noun = "a standard deviation" if len(p.sd) == 1 else "standard deviations"
        between = [f"a correlation of {number(p.correlation)} between endpoints"]
        return [f"{noun} of {listed(map(number, p.sd))}", *between * (len(p.effects) > p.doses)]
