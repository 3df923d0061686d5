"""What a trial's description says of each kind of outcome, whatever the design."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from ....core.wording import listed, number, percent
from ..parts.arms import arm_sizes
from ..parts.groups import Margin, RatioMargin
from . import phrases
from .base import Boundary, Description, unused_if


class Outcome(Description):
    """`outcome` and `test` are phrases for the design's sentences."""

    @abstractmethod
    def outcome(self) -> str: ...

    @abstractmethod
    def test(self) -> str: ...

    @property
    def effect_name(self) -> str:
        """What the trial estimates."""
        return "difference in means"

    @property
    def true_effect(self) -> float:
        """Its true value."""
        return float(self.p.effect)

    @property
    def margins(self) -> Margin:
        """The test's direction and margin."""
        return Margin(margin=self.p.margin, higher_is_better=self.better > 0)

    def written(self, effect: float) -> str:
        """A value of it, in words."""
        return number(effect)

    def size(self) -> str:
        return phrases.two_arms(self.p.n, self.p.allocation)

    def compared(self) -> str:
        """The sentence on the test."""
        return self.compared_by(self.test())

    def recruitment(self, unit: str) -> list[str]:
        """The assumption on accrual, in a trial that has the group `Accrual`."""
        p = self.p
        total = sum(arm_sizes(p.n, p.allocation))
        length = round(total / p.accrual_rate, 1) if p.accrual_rate else p.accrual
        period = phrases.time(length, unit) if math.isfinite(length) else "an uncertain period"
        if len(set(p.accrual_pattern)) > 1:
            rates = listed(map(number, p.accrual_pattern))
            return [
                f"recruitment over {period} (at relative rates of {rates} in equal parts of it)"
            ]
        return [f"even recruitment over {period}"] if length else []

    def methods(self) -> str:
        return f"{phrases.parallel(self.outcome(), self.aim)} {self.compared()}"


class Difference(Outcome):
    """A normal outcome with `effect` and `sd`, or a binary one if the trial has `p0` too."""

    @property
    def is_binary(self) -> bool:
        return getattr(self.p, "p0", None) is not None

    def boundary(self) -> Boundary:
        return self.edge("effect")

    def unused(self) -> dict[str, str]:
        binary = unused_if(self.is_binary, "p0 makes the outcome binary", "sd", "known_sd")
        return super().unused() | {
            name: why for name, why in binary.items() if name in vars(self.p)
        }

    def outcome(self) -> str:
        return (phrases.binary if self.is_binary else phrases.continuous)(self.better > 0)

    def test(self) -> str:
        if self.is_binary:
            return phrases.score_test(self.has_margin)
        return "a z-test" if getattr(self.p, "known_sd", False) else "a t-test"

    @property
    def effect_name(self) -> str:
        return "risk difference" if self.is_binary else super().effect_name

    def written(self, effect: float) -> str:
        return phrases.points(effect) if self.is_binary else self.measured(effect)

    def margin(self) -> str:
        return self.written(self.p.margin)

    def effect(self) -> str:
        p = self.p
        if self.is_binary and not self.knows("p0", "effect"):
            difference, control = phrases.points(p.effect), percent(p.p0)
            return f"a risk difference of {difference} from an event rate of {control} on control"
        if self.is_binary:
            return phrases.risks(p.p0, p.p0 + p.effect)
        return phrases.mean_difference(p.effect, self.measured(p.effect))

    def assumptions(self) -> list[str]:
        return [] if self.is_binary else [f"a standard deviation of {self.measured(self.p.sd)}"]


class RiskDifference(Outcome):
    """A binary outcome with `p0` and `p1`."""

    effect_name = "risk difference"

    @property
    def true_effect(self) -> float:
        return float(self.p.p1 - self.p.p0)

    def written(self, effect: float) -> str:
        return phrases.points(effect)

    def boundary(self) -> Boundary:
        return self.edge("p1", self.p.p0)

    def outcome(self) -> str:
        return phrases.binary(self.better > 0)

    def test(self) -> str:
        return phrases.score_test(self.has_margin)

    def margin(self) -> str:
        return phrases.points(self.p.margin)

    def effect(self) -> str:
        return phrases.risks(self.p.p0, self.p.p1)


class Ratio(Outcome):
    """An effect that is the ratio `parameter`, with a margin that is a factor."""

    parameter: str

    @property
    def effect_name(self) -> str:
        return self.parameter.replace("_", " ")

    @property
    def true_effect(self) -> float:
        return float(getattr(self.p, self.parameter))

    @property
    def margins(self) -> Margin:
        return RatioMargin(margin=self.p.margin, higher_is_better=self.better > 0)

    @property
    def has_margin(self) -> bool:
        return bool(self.p.margin != 1)

    def boundary(self) -> Boundary:
        better = self.better
        if self.equivalence:
            better = 1 if getattr(self.p, self.parameter) < 1 else -1
        return Boundary(self.parameter, self.p.margin**-better, better)

    def margin(self) -> str:
        margin = self.p.margin
        limits = [1 / margin, margin] if self.equivalence else [margin**-self.better]
        return f"{listed(map(number, limits))} for the {self.effect_name}"

    def effect(self) -> str:
        noun, ratio = self.effect_name, getattr(self.p, self.parameter)
        return f"{'an' if noun[0] == 'o' else 'a'} {noun} of {number(ratio)}"


class Ordinal(Ratio):
    parameter = "odds_ratio"

    def outcome(self) -> str:
        return f"an ordinal primary outcome of {len(self.p.control)} categories"

    def test(self) -> str:
        if self.has_margin:
            return "Wald's test in a proportional odds model"
        return "the Wilcoxon rank-sum test with ties"

    def effect(self) -> str:
        return f"{super().effect()} for a better category"

    def assumptions(self) -> list[str]:
        shares = listed(map(percent, self.p.control))
        return ["proportional odds", f"control shares from worst to best of {shares}"]


class OverTime(Ratio):
    """An outcome that is followed over time, with dropout in each unit of it."""

    def losses(self) -> str:
        each = phrases.time_unit(self.unit)
        return f"a dropout rate of {percent(self.p.dropout)} each {each}" if self.p.dropout else ""

    def time(self, length: float) -> str:
        return phrases.time(length, self.unit)

    def times(self, lengths: Sequence[float]) -> str:
        """'12, 24 and 36 months'."""
        return listed([*map(number, lengths[:-1]), self.time(lengths[-1])])


class Counts(OverTime):
    parameter = "rate_ratio"

    def outcome(self) -> str:
        change = "more" if self.better > 0 else "less"
        return (
            f"a primary outcome that counts events, which treatment should make {change} frequent"
        )

    def test(self) -> str:
        test = "Wald's test in a negative binomial regression"
        if not self.p.small_sample:
            return test
        return (
            f"{test} (with N participants, its variance is multiplied by N / (N − 2) and it has "
            "N − 2 degrees of freedom)"
        )

    def assumptions(self) -> list[str]:
        p, each = self.p, phrases.time_unit(self.unit)
        spread = f"a dispersion of {number(p.dispersion)}" if p.dispersion else "Poisson counts"
        return [f"a control rate of {number(p.rate)} a participant each {each}", spread]
