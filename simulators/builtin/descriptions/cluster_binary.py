"""The description of cluster-binary."""

import math

from . import phrases
from .base import Boundary, Textbook
from .clusters import ClusterTrial


class Trial(ClusterTrial):
    def boundary(self) -> Boundary:
        return self.edge("p1", self.p.p0)

    def margin(self) -> str:
        return phrases.points(self.p.margin)

    def methods(self) -> str:
        test = "a t-test on the cluster proportions"
        if self.p.gee:
            test = "generalised estimating equations with an uncorrected sandwich variance"
        return (
            f"{self.opening(phrases.binary(self.p.higher_is_better))} "
            f"The arms will be compared by {test} {self.at_level()}{self.against()}."
        )

    def effect(self) -> str:
        return phrases.risks(self.p.p0, self.p.p1)

    def textbook(self) -> Textbook | None:
        p = self.p
        return self.by_design_effect(math.sqrt((p.p0 * (1 - p.p0) + p.p1 * (1 - p.p1)) / 2))
