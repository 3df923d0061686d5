"""Group sequential trial of two arms, with bounds for efficacy and futility.

The outcome is normal, and is known before the next stage recruits. At each look the one-sided
p-value of a t-test on all data so far is turned into a z, and set against the bounds. The bounds
are design parameters and nothing here fixes the type I error, so a study must constrain it.
"""

import numpy as np

from ..descriptions import USUAL_LEVEL, Nominal, StagedTrial, phrases
from ..engine import Accuracy, Margin, Means, Outputs, Stages, TwoArms, trial


class Sizes(TwoArms, without=["dropout"]):
    """Everyone gives an outcome."""


class Test(Margin, without=["alpha"]):
    """The bounds set the level."""


@trial(size=lambda stages: 2 * stages)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: Sizes,
    means: Means,
    test: Test,
    report: Accuracy,
    plan: Stages,
) -> Outputs:
    """For bounds that the search chooses: two arms.

    Analysis:
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed the efficacy bound.
        success_ignoring_futility: Would cross it if the trial never stopped for futility. Under the
            null this is the type I error of a non-binding futility bound.
        estimate: Difference in means when the trial stopped. Stopping early biases it.
        participants: Participants in both arms. Its mean is the expected sample size.
    """
    course, outputs = plan.run(rng, size, means.effect[None], means.sd, test, report)
    decisions = {"reject": course.effective[0], "success": course.effective[0]}
    return decisions | {"success_ignoring_futility": course.crosses[0]} | outputs


class About(StagedTrial):
    def levels(self) -> list[Nominal]:
        return [Nominal("reject", USUAL_LEVEL, 1, "convention")]

    def size(self) -> str:
        return self.up_to() + phrases.two_arms(self.p.n, self.p.allocation)

    def methods(self) -> str:
        return (
            f"This is a two-arm, group sequential {self.aim} trial with "
            f"{phrases.continuous(self.p.higher_is_better)}. The arms will be compared by a "
            f"one-sided t-test{self.against()}, expressed as a z statistic.{self.smaller_z()} "
            + self.rules("the trial ends in favour of treatment", "it stops for futility")
        )
