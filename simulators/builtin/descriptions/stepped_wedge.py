"""The description of stepped-wedge."""

import math

import numpy as np

from ....core.wording import count, number
from ..parts.arms import stepped_schedule
from . import phrases
from .base import Boundary, Description, Textbook
from .formulas import z_power


class Trial(Description):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")

    def boundary(self) -> Boundary:
        return self.edge("effect")

    def size(self) -> str:
        p, periods = self.p, self.p.steps + 1
        clusters = f"{count(p.m, 'participant')} in each of {count(p.k, 'cluster')}"
        if p.individual_autocorrelation:
            return f"{clusters}, {p.k * p.m:,} in all, measured in each of {periods} periods"
        return f"{clusters} in each of {periods} periods, {p.k * p.m * periods:,} in all"

    def methods(self) -> str:
        p = self.p
        kind = "closed-cohort" if p.individual_autocorrelation else "cross-sectional"
        correction = ", with Kenward and Roger's correction" if p.kenward_roger else ""
        return (
            f"This is a {kind} stepped-wedge cluster randomised {self.aim} trial with "
            f"{phrases.continuous(p.higher_is_better)}. All clusters start on control, and cross "
            f"to treatment in {p.steps} steps. The effect will be tested {self.at_level()}"
            f"{self.against()} in a "
            "linear mixed model with fixed effects of period and a random effect of "
            f"cluster{correction}."
        )

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = [
            f"a standard deviation of {self.measured(p.sd)}",
            f"a within-period intracluster correlation of {number(p.icc)}",
            f"a cluster autocorrelation of {number(p.cluster_autocorrelation)}",
        ]
        if p.individual_autocorrelation:
            within = number(p.individual_autocorrelation)
            assumed.append(f"an individual autocorrelation of {within}")
        if p.trend:
            assumed.append(f"a time trend of {self.measured(p.trend)} each period")
        return assumed

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p, benefit, periods = self.p, self.benefit, self.p.steps + 1
        if benefit is None:
            return None
        own = (1 - p.icc) / p.m
        lasting = p.icc * p.cluster_autocorrelation + own * p.individual_autocorrelation
        passing = p.icc + own - lasting
        treated = stepped_schedule(p.k, p.steps)
        centred = treated - treated.mean(axis=0)
        between = periods * np.sum(centred.mean(axis=1) ** 2)
        within = np.sum(centred**2) - between
        information = within / passing + between / (passing + periods * lasting)
        power = z_power(benefit, p.sd / math.sqrt(information), p.alpha)
        return Textbook("Hussey and Hughes's formula for known variances", power)
