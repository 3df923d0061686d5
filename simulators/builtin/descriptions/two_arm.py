"""Descriptions of the parallel trials with a single analysis."""

import math

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.wording import count, number, percent
from ..parts.arms import arm_sizes
from . import phrases
from .base import Boundary, Description, Textbook, unused_if
from .formulas import t_power, z_power
from .outcomes import Counts, Difference, Ordinal, Risks

# Values of a standard normal, over which to integrate.
_GRID = np.linspace(-6, 6, 241)


class TwoArmContinuous(Difference):
    def unused(self) -> dict[str, str]:
        return unused_if(not self.p.adjust, "adjust = false ignores baseline", "correlation")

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

    def is_changed_by(self, correction: int) -> bool:
        """The first changed only a default, and a result keeps the defaults that it had."""
        return correction != 1

    def unused(self) -> dict[str, str]:
        p = self.p
        return {
            **unused_if(not p.dropout, "dropout is 0", "dropout_odds_ratio"),
            **unused_if(p.visits == 1, "there is one visit", "immediate"),
        }

    def _tested_share(self) -> float:
        p = self.p
        visits = p.visits if p.mean_over_visits else 1
        return float(1 - (1 - p.immediate) * (visits - 1) / (2 * visits))

    def size(self) -> str:
        return phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        p = self.p
        tested = "averaged over the visits" if p.mean_over_visits else "at the last visit"
        correction = " and a correction for small samples" if p.small_sample else ""
        return (
            f"{phrases.parallel(phrases.continuous(p.higher_is_better), self.aim)} It will "
            f"be measured at baseline and at {count(p.visits, 'later visit')}. The difference "
            f"{tested} will be tested {self.at_level()}{self.against()} in a mixed model for "
            "repeated measures, adjusted for baseline, with an unstructured covariance"
            f"{correction}."
        )

    def effect(self) -> str:
        p = self.p
        difference = phrases.mean_difference(p.effect, self.measured(p.effect))
        if not p.effect or p.visits == 1:
            return difference
        if p.immediate == 1:
            return f"{difference} at every visit"
        start = f"{percent(p.immediate)} of it" if p.immediate else "none"
        return f"{difference} at the last visit (growing steadily from {start})"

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
        if p.dropout_odds_ratio == 1:
            return f"a dropout rate of {percent(p.dropout)} by the last visit"
        sizes = arm_sizes(p.n, p.allocation)
        overall = np.average([self._lost(0.0), self._lost(p.effect)], weights=sizes)
        rate = f"an overall dropout rate of {overall:.1%}" if overall > 0 else "dropout"
        return (
            f"{rate} by the last visit ({percent(p.dropout)} for someone at the control mean, with "
            f"an odds ratio of {number(p.dropout_odds_ratio)} for each standard deviation by which "
            "the previous outcome was worse)"
        )

    def _lost(self, effect: float) -> float:
        """The share of an arm who drop out, by integrating over each participant's own level."""
        p = self.p
        levels, carried = _GRID[:, None], p.persistence ** (1 / p.visits)
        moves = np.exp(-((_GRID - carried * levels) ** 2) / (2 * max(1 - carried**2, 1e-12)))
        moves += 1e-300 * np.eye(len(_GRID))
        normal = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
        outcomes = math.sqrt(p.correlation) * levels + math.sqrt(1 - p.correlation) * _GRID
        odds, staying = (1 - p.dropout) ** (-1 / p.visits) - 1, normal
        for visit in range(p.visits):
            reached = p.immediate + (1 - p.immediate) * visit / p.visits if visit else 0.0
            worse = -self.better * (outcomes + reached * effect / p.sd)
            stays = scipy.special.expit(-math.log(odds) - math.log(p.dropout_odds_ratio) * worse)
            staying = (staying * (stays @ normal)) @ (moves / moves.sum(axis=1, keepdims=True))
        return float(1 - staying.sum())

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
        p = self.p
        # The mixed model uses the earlier visits of those who drop out, which the formula cannot.
        if self.benefit is None or p.persistence != 1 or (p.dropout and p.visits > 1):
            return None
        visits = p.visits if p.mean_over_visits else 1
        variance = (1 + (visits - 1) * p.correlation) / visits - p.correlation**2
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the formula for analysis of covariance"
        power = t_power(
            self._tested_share() * self.benefit, p.sd * math.sqrt(variance), n0, n1, p.alpha
        )
        return Textbook(method, power)
