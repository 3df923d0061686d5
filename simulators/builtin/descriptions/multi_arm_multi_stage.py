"""The description of multi-arm-multi-stage."""

import math

from ....core.wording import count
from . import phrases
from .base import Boundary, Level
from .stages import USUAL_LEVEL, StagedTrial


class Trial(StagedTrial):
    labels = {
        **StagedTrial.labels,
        "selected": "chance that the first treatment is declared effective and is the best",
        "false_positive": "chance that an ineffective treatment is declared effective",
    }

    def _benefits(self) -> dict[str, float]:
        names = ["effect", "other_effect"][: self.p.arms]
        return {name: self.better * getattr(self.p, name) + self.p.margin for name in names}

    def levels(self) -> list[Level]:
        none_works = all(benefit <= 0 for benefit in self._benefits().values())
        return [Level("reject" if none_works else "false_positive", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        """That of the first treatment, whose chance of success is the power."""
        return self.edge("effect")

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
