"""Descriptions of the parallel trials with a single analysis."""

import math

import numpy as np

from ....core.wording import count, number, percent
from ..parts.arms import arm_sizes
from . import phrases
from .base import Boundary, Description, Textbook
from .formulas import t_power, z_power
from .outcomes import Counts, Difference, Ordinal, Risks


class TwoArmContinuous(Difference):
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


class TwoArmBinary(Risks):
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


class TwoArmCounts(Counts):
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


class TwoArmOrdinal(Ordinal):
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


class RepeatedMeasures(Description):
    labels = {
        **Description.labels,
        "completers": "expected number seen at the last visit",
        "measurements": "expected number of measurements",
    }

    def boundary(self) -> Boundary:
        """The margin is for the effect that is tested, which may be less than the last."""
        edge = self.edge("effect")
        return edge._replace(value=edge.value / self._tested_share())

    def _tested_share(self) -> float:
        p = self.p
        visits = p.visits if p.mean_over_visits else 1
        return float(1 - (1 - p.immediate) * (visits - 1) / (2 * visits))

    def size(self) -> str:
        return phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        p = self.p
        tested = "averaged over the visits" if p.mean_over_visits else "at the last visit"
        return (
            f"{phrases.parallel(phrases.continuous(p.higher_is_better), self.aim)} It will "
            f"be measured at baseline and at {count(p.visits, 'later visit')}. The difference "
            f"{tested} will be tested {self.at_level()}{self.against()} in a mixed model for "
            "repeated measures, adjusted for baseline, with an unstructured covariance."
        )

    def effect(self) -> str:
        p = self.p
        difference = phrases.mean_difference(p.effect, self.measured(p.effect))
        if not p.effect or p.visits == 1:
            return difference
        if p.immediate == 1:
            return f"{difference} at every visit"
        return f"{difference} at the last visit, growing steadily from {percent(p.immediate)} of it"

    def assumptions(self) -> list[str]:
        p = self.p
        between = f"a correlation of {number(p.correlation)} between a participant's measurements"
        if p.persistence != 1:
            between += f" (decaying to {percent(p.persistence)} of that over the whole trial)"
        return [f"a standard deviation of {self.measured(p.sd)}", between]

    def losses(self) -> str:
        p = self.p
        if not p.dropout:
            return ""
        losses = f"a dropout rate of {percent(p.dropout)} by the last visit"
        if p.dropout_odds_ratio != 1:
            losses += (
                f", with an odds ratio of {number(p.dropout_odds_ratio)} for each standard "
                "deviation by which the previous outcome was worse"
            )
        return losses

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p = self.p
        if self.benefit is None or p.persistence != 1:
            return None
        visits = p.visits if p.mean_over_visits else 1
        variance = (1 + (visits - 1) * p.correlation) / visits - p.correlation**2
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the formula for analysis of covariance" + (" on completers" if p.dropout else "")
        power = t_power(
            self._tested_share() * self.benefit, p.sd * math.sqrt(variance), n0, n1, p.alpha
        )
        return Textbook(method, power)
