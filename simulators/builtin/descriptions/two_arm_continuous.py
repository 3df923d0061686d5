"""The description of two-arm-continuous."""

import math

from ....core.wording import number
from ..parts.arms import arm_sizes
from .base import Textbook
from .formulas import t_power
from .outcomes import Difference


class Trial(Difference):
    def test(self) -> str:
        return "analysis of covariance, adjusted for baseline," if self.p.adjust else "a t-test"

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = super().assumptions()
        if p.adjust and p.correlation:
            assumed.append(f"a correlation of {number(p.correlation)} between baseline and outcome")
        return assumed

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p, benefit = self.p, self.benefit
        if benefit is None:
            return None
        adjusted = p.adjust and p.correlation
        sd = p.sd * math.sqrt(1 - p.correlation**2) if adjusted else p.sd
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the t-test formula" + (" with the variance left by baseline" if adjusted else "")
        return Textbook(method, t_power(benefit, sd, n0, n1, p.alpha))
