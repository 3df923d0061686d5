"""The description of group-sequential."""

from . import phrases
from .base import Boundary, Level
from .stages import USUAL_LEVEL, StagedTrial


class Trial(StagedTrial):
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
