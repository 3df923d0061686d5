"""The description of cluster-continuous."""

from . import phrases
from .base import Boundary, Textbook
from .clusters import ClusterTrial


class Trial(ClusterTrial):
    def boundary(self) -> Boundary:
        return self.edge("effect")

    def methods(self) -> str:
        test = "a t-test on the cluster means"
        if self.p.mixed_model:
            test = "a linear mixed model with a random effect of cluster"
        return (
            f"{self.opening(phrases.continuous(self.p.higher_is_better))} "
            f"The arms will be compared by {test} {self.at_level()}{self.against()}."
        )

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))

    def assumptions(self) -> list[str]:
        return [f"a standard deviation of {self.measured(self.p.sd)}", *super().assumptions()]

    def textbook(self) -> Textbook | None:
        return self.by_design_effect(self.p.sd)
