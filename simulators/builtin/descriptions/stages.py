"""Descriptions of the trials whose stopping bounds are design parameters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from . import phrases
from .base import Boundary, Description, Level, unused_if

# The usual one-sided level, for a test whose bounds are design parameters.
USUAL_LEVEL = 0.025
# No trial falls below a futility bound as low as this.
OUT_OF_REACH = -6.0
PHASE_TWO_LEVEL = 0.05


class StagedTrial(Description):
    """A trial with Wang and Tsiatis's efficacy bounds, and futility bounds that may climb."""

    def bounds(self) -> tuple[list[float], list[float], list[float]]:
        """The share of the data, the efficacy bound and the futility bound at each look."""
        import numpy as np

        from ..sequential.stages import stopping_bounds  # which loads SciPy

        p = self.p
        given = (p.first_look, p.efficacy, p.efficacy_shape, p.futility, p.futility_rise)
        found = stopping_bounds(p.stages, *(np.array([value], float) for value in given))
        fractions, efficacy, futility = (part[:, 0].tolist() for part in found)
        return fractions, efficacy, futility

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        _, efficacy, futility = self.bounds()
        yield from phrases.level_for_bound([self.p.efficacy])
        if self.p.stages > 1 and futility[0] >= efficacy[0]:
            yield phrases.stops_at_once(futility[0], efficacy[0])

    def unused(self) -> dict[str, str]:
        interim = "futility", "futility_rise", "efficacy_shape", "first_look"
        return unused_if(self.p.stages == 1, "stages = 1 leaves no interim analysis", *interim)

    def error_name(self, output: str) -> str:
        if not max(self.bounds()[2][:-1], default=OUT_OF_REACH) > OUT_OF_REACH:
            return "type I error"
        binds = "ignoring_futility" not in output
        return f"type I error with {'binding' if binds else 'non-binding'} futility"

    def up_to(self) -> str:
        return "up to " if self.p.stages > 1 else ""

    def rules(self, efficacy_stop: str, futility_stop: str) -> str:
        """The looks and bounds. Each argument says what follows when a bound is crossed."""
        fractions, efficacy, futility = self.bounds()
        if len(fractions) == 1:
            return f"At the one analysis, {efficacy_stop} if z reaches {efficacy[0]:.3f}."
        shares = listed(f"{share:.0%}" for share in fractions)
        shape = {0: " (O'Brien and Fleming's shape)", 0.5: " (Pocock's shape)"}
        text = (
            f"There will be up to {count(len(fractions), 'analysis', 'analyses')}, with {shares} "
            f"of the data. At these, {efficacy_stop} if z reaches {_each(efficacy, 3)}"
            f"{shape.get(self.p.efficacy_shape, '')}."
        )
        if max(futility[:-1]) > OUT_OF_REACH:
            text += (
                f" At an interim analysis, {futility_stop} if z is below {_each(futility[:-1], 2)}."
            )
        return text

    def assumptions(self) -> list[str]:
        return [f"a standard deviation of {self.measured(self.p.sd)}"]


def _each(bounds: list[float], digits: int) -> str:
    if all(math.isclose(bound, bounds[0]) for bound in bounds):
        return number(bounds[0], digits)
    return f"{listed(number(bound, digits) for bound in bounds)} in turn"


class GroupSequential(StagedTrial):
    labels = {
        **StagedTrial.labels,
        "success_ignoring_futility": "chance of success if the futility bound is ignored",
    }

    def levels(self) -> list[Level]:
        return [Level("reject", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        return self.edge("effect")

    def size(self) -> str:
        return self.up_to() + phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        return (
            f"This is a two-arm, group sequential {self.aim} trial with "
            f"{phrases.continuous(self.p.higher_is_better)}. The arms will be compared by a "
            f"one-sided t-test{self.against()}, expressed as a z statistic.{self.smaller_z()} "
            + self.rules("the trial ends in favour of treatment", "it stops for futility")
        )

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))


class MultiArmMultiStage(StagedTrial):
    labels = {
        **StagedTrial.labels,
        "selected": "chance that the first treatment is declared effective and is the best",
        "false_positive": "chance that an ineffective treatment is declared effective",
    }

    def unused(self) -> dict[str, str]:
        alone = unused_if(
            self.p.arms == 1, "there is one treatment", "other_effect", "stop_at_first"
        )
        return super().unused() | alone

    def _benefits(self) -> dict[str, float]:
        names = ["effect", "other_effect"][: self.p.arms]
        return {name: self.better * getattr(self.p, name) + self.p.margin for name in names}

    def levels(self) -> list[Level]:
        none_works = all(benefit <= 0 for benefit in self._benefits().values())
        return [Level("reject" if none_works else "false_positive", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        """That of the first treatment, whose chance of success is the power."""
        return self.edge("effect")

    def null_values(self) -> dict[str, Any] | None:
        edge = super().null_values()
        return dict.fromkeys(self._benefits(), edge["effect"]) if edge else None

    def error_name(self, output: str) -> str:
        return "familywise " * (output != "success") + super().error_name(output)

    def can_err(self) -> bool:
        return any(not benefit > 0 for benefit in self._benefits().values())

    def size(self) -> str:
        return self.up_to() + phrases.many_arms(self.p.n, self.p.allocation, self.p.arms)

    def methods(self) -> str:
        p = self.p
        ending = " The trial ends once any treatment is declared effective."
        return (
            f"This is a multi-arm, multi-stage trial of {count(p.arms, 'treatment')} against a "
            f"shared control, with {phrases.continuous(p.higher_is_better)}. Each treatment will "
            f"be compared with control by a one-sided t-test{self.against()}, expressed as a z "
            "statistic. "
            + self.rules("a treatment is declared effective", "a treatment is dropped")
            + ending * bool(p.stop_at_first and p.stages > 1 and p.arms > 1)
        )

    def effect(self) -> str:
        p = self.p
        first = phrases.mean_difference(p.effect, self.measured(p.effect))
        if p.arms == 1:
            return first
        if math.isclose(p.effect, p.other_effect):
            return f"{first} for {'every' if p.effect else 'any'} treatment"
        others = self.measured(p.other_effect) if p.other_effect else "none"
        return f"{first} for one treatment and {others} for the rest"


class SimonTwoStage(Description):
    sized_by = ("n1", "n2")

    def levels(self) -> list[Level]:
        return [Level("reject", PHASE_TWO_LEVEL, 1, "convention")]

    def boundary(self) -> None:
        """Only the study knows which response rate is too low."""

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        p = self.p
        if p.r1 >= p.n1:
            yield f"r1 = {p.r1} is not below n1 = {p.n1}, so every trial stops after one stage."
        elif p.r >= p.n1 + p.n2:
            yield f"r = {p.r} is not below n1 + n2 = {p.n1 + p.n2}, so no trial can succeed."
        elif p.r <= p.r1 and p.n2:
            yield (
                f"r = {p.r} is not above r1 = {p.r1}, so the second stage decides nothing. r "
                "counts the responses of both stages."
            )

    def size(self) -> str:
        p = self.p
        return f"{count(p.n1, 'participant')} in the first stage and up to {p.n1 + p.n2:,} in all"

    def methods(self) -> str:
        p = self.p
        few = f"{p.r1:,} or fewer" if p.r1 else "none"
        return (
            "This is a single-arm trial with a binary response, in Simon's two-stage design. It "
            f"stops for futility if {few} of the first {p.n1:,} participants respond. Otherwise "
            f"the treatment is declared promising if at least {p.r + 1:,} of {p.n1 + p.n2:,} "
            "respond, which is a one-sided test."
        )

    def effect(self) -> str:
        return f"a response rate of {percent(self.p.p)}"
