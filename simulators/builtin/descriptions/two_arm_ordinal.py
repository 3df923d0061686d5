"""The description of two-arm-ordinal."""

import math

import numpy as np

from ..parts.arms import arm_sizes
from .base import Textbook
from .formulas import z_power
from .outcomes import Ordinal


class Trial(Ordinal):
    def textbook(self) -> Textbook | None:
        p = self.p
        if self.equivalence:
            return self.two_one_sided()
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        control = np.cumsum(p.control) / sum(p.control)
        treated = control / (control + (1 - control) * p.odds_ratio)
        shares = np.diff((n0 * control + n1 * treated) / (n0 + n1), prepend=0)
        information = n0 * n1 * (n0 + n1) * (1 - np.sum(shares**3)) / (3 * (n0 + n1 + 1) ** 2)
        if not information > 0:
            return None
        benefit = self.better * math.log(p.odds_ratio) + math.log(p.margin)
        return Textbook("Whitehead's formula", z_power(benefit, information**-0.5, p.alpha))
