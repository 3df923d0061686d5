"""Multi-arm multi-stage trial: several treatments against a shared control.

The outcome is normal, and is known before the next stage recruits. At each look every remaining
treatment has its own t-test against control, turned into a z. It is dropped below the futility
bound, and declared effective above the efficacy bound. The first treatment has `effect` and all the
others `other_effect`. Nothing here fixes the familywise error, so a study must constrain `reject`.
"""

import math
from typing import Any

import numpy as np

from ....core.wording import count
from ..descriptions import USUAL_LEVEL, Nominal, StagedTrial, phrases, unused_if
from ..engine import Accuracy, Count, Margin, Means, Outputs, Real, Stages, Switch, TwoArms, trial


class Sizes(TwoArms, without=["dropout"]):
    """Everyone gives an outcome."""


class Effects(Means):
    """The first treatment has `effect`."""

    effect: Real = 0.5


class Test(Margin, without=["alpha", "equivalence"]):
    """The bounds set the level."""


class TwoStages(Stages):
    """There is one interim analysis, by default."""

    stages: Count = 2


@trial(size=lambda arms, stages: (arms + 1) * stages)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: Sizes,
    means: Effects,
    test: Test,
    report: Accuracy,
    plan: TwoStages,
    *,
    arms: Count = 3,
    other_effect: Real = 0.0,
    stop_at_first: Switch = True,
) -> Outputs:
    """For bounds that the search chooses: several treatments, dropped along the way.

    Design:
        futility: Drop a treatment if its z is below this at the first look. At -10 it is out of
            reach.
        allocation: Participants on each treatment for each one on control, rounded up.

    Outcome:
        arms (Treatments): Treatments, not counting control.
        effect: Mean of the first treatment minus the control mean.
        other_effect (Effect of the other treatments; outcome units): The same for each of the other
            treatments.

    Stopping:
        stop_at_first (Stop at the first success): End the trial once any treatment is declared
            effective. If false, the others go on.

    Outputs:
        reject: Some treatment was declared effective. When none works, this is the familywise type
            I error.
        success: The first treatment was declared effective.
        selected: It was, and with the largest z of those that were.
        false_positive: A treatment no better than control, or the margin, was declared effective.
        estimate: Difference in means for the first treatment when it stopped, which biases it.
        participants: Participants in all arms. Its mean is the expected sample size.
    """
    effects = np.vstack([means.effect, np.broadcast_to(other_effect, (arms - 1, trials))])
    course, outputs = plan.run(rng, size, effects, means.sd, test, report, stop_at_first)
    best = np.where(course.effective, course.z, -np.inf).argmax(axis=0)
    useless = test.sign * effects <= -test.margin
    return {
        "reject": np.any(course.effective, axis=0),
        "success": course.effective[0],
        "selected": course.effective[0] & (best == 0),
        "false_positive": np.any(course.effective & useless, axis=0),
    } | outputs


class About(StagedTrial):
    named = {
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

    def levels(self) -> list[Nominal]:
        none_works = all(benefit <= 0 for benefit in self._benefits().values())
        return [Nominal("reject" if none_works else "false_positive", USUAL_LEVEL, 1, "convention")]

    def null_values(self) -> dict[str, Any] | None:
        edge = super().null_values()
        return dict.fromkeys(self._benefits(), edge["effect"]) if edge else None

    def error_name(self, output: str) -> str:
        return ("" if output == "success" else "familywise ") + super().error_name(output)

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
            + (ending if p.stop_at_first and p.stages > 1 and p.arms > 1 else "")
        )

    def effect(self) -> str:
        p = self.p
        first = super().effect()
        if p.arms == 1:
            return first
        if math.isclose(p.effect, p.other_effect):
            return f"{first} for {'every' if p.effect else 'any'} treatment"
        others = self.measured(p.other_effect) if p.other_effect else "none"
        return f"{first} for one treatment and {others} for the rest"
