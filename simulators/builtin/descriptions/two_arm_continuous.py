"""The description of two-arm-continuous."""

import math

from ....core.wording import number
from ..parts.arms import arm_sizes
from . import phrases
from .base import Boundary, Description, Textbook
from .formulas import t_power


class Trial(Description):
    def boundary(self) -> Boundary:
        return Boundary("effect", -self.better * self.p.margin, self.better)

    def size(self) -> str:
        return phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        p = self.p
        test = "analysis of covariance, adjusted for baseline," if p.adjust else "a t-test"
        margin = f", against a margin of {self.measured(p.margin)}" if p.margin else ""
        return (
            f"{phrases.parallel(phrases.continuous(p.higher_is_better), self.has_margin)} "
            f"The arms will be compared by {test} {self.at_level()}{margin}."
        )

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = [f"a standard deviation of {self.measured(p.sd)}"]
        if p.adjust and p.correlation:
            assumed.append(f"a correlation of {number(p.correlation)} between baseline and outcome")
        return assumed

    def textbook(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None:
            return None
        adjusted = p.adjust and p.correlation
        sd = p.sd * math.sqrt(1 - p.correlation**2) if adjusted else p.sd
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the t-test formula" + (" with the variance left by baseline" if adjusted else "")
        return Textbook(method, t_power(benefit, sd, n0, n1, p.alpha))
