"""The description of two-arm-binary."""

import math

from ..parts.arms import arm_sizes
from .base import Textbook
from .formulas import z_power
from .outcomes import Risks


class Trial(Risks):
    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p, benefit = self.p, self.benefit
        if benefit is None:
            return None
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        error = math.sqrt(p.p0 * (1 - p.p0) / n0 + p.p1 * (1 - p.p1) / n1)
        pooled = (n0 * p.p0 + n1 * p.p1) / (n0 + n1)
        null_error = None if p.margin else math.sqrt(pooled * (1 - pooled) * (1 / n0 + 1 / n1))
        power = z_power(benefit, error, p.alpha, null_error)
        return Textbook("the normal approximation for two proportions", power)
