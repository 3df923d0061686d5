"""The description of two-arm-counts."""

import math

from ..parts.arms import arm_sizes
from .base import Textbook
from .formulas import z_power
from .outcomes import Counts


class Trial(Counts):
    def methods(self) -> str:
        exposure = self.time(self.p.exposure)
        return f"{super().methods()} Each participant will be followed for {exposure}."

    def textbook(self) -> Textbook | None:
        p = self.p
        if self.equivalence:
            return self.two_one_sided()
        hazard = -math.log1p(-p.dropout)
        exposure = -math.expm1(-hazard * p.exposure) / hazard if hazard else p.exposure
        arms = zip(arm_sizes(p.n, p.allocation), (p.rate, p.rate * p.rate_ratio), strict=True)
        variance = sum((1 / (rate * exposure) + p.dispersion) / size for size, rate in arms)
        benefit = self.better * math.log(p.rate_ratio) + math.log(p.margin)
        power = z_power(benefit, math.sqrt(variance), p.alpha)
        return Textbook("the normal approximation for negative binomial rates", power)
