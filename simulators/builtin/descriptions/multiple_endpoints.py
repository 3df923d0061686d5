"""The description of multiple-endpoints."""

import numpy as np

from ....core.wording import count, listed, number, percent
from ..parts.trial import Array
from . import phrases
from .base import Description, Level


class Trial(Description):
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
