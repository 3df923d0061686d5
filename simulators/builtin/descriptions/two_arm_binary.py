"""The description of two-arm-binary."""

import math

from ....core.wording import number
from ..parts.arms import arm_sizes
from . import phrases
from .base import Boundary, Description, Textbook
from .formulas import z_power


class Trial(Description):
    def boundary(self) -> Boundary:
        return Boundary("p1", self.p.p0 - self.better * self.p.margin, self.better)

    def size(self) -> str:
        return phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        p = self.p
        test = f"Pearson's chi-squared test, without continuity correction, {self.at_level()}"
        if self.has_margin:
            test = (
                f"Farrington and Manning's score test {self.at_level()}, against a margin of "
                f"{number(100 * p.margin)} percentage points"
            )
        opening = phrases.parallel(phrases.binary(p.higher_is_better), self.has_margin)
        return f"{opening} The arms will be compared by {test}."

    def effect(self) -> str:
        return phrases.risks(self.p.p0, self.p.p1)

    def textbook(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None:
            return None
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        error = math.sqrt(p.p0 * (1 - p.p0) / n0 + p.p1 * (1 - p.p1) / n1)
        pooled = (n0 * p.p0 + n1 * p.p1) / (n0 + n1)
        null_error = None if p.margin else math.sqrt(pooled * (1 - pooled) * (1 / n0 + 1 / n1))
        power = z_power(benefit, error, p.alpha, null_error)
        return Textbook("the normal approximation for two proportions", power)
