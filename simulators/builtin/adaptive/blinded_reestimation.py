"""Two arms whose size is re-estimated from a blinded internal pilot.

The variance is estimated from the pilot with the arms ignored, or from its pooled risk. The usual
normal formula then gives the size that has the target power for the planned effect, allowing for
the pilot's dropout. The final test is the ordinary t-test or score test on all data.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.wording import percent
from ..descriptions import Difference, OneSided
from ..engine import (
    Array,
    Count,
    Level,
    Margin,
    MeansOrRisks,
    Outputs,
    Real,
    TwoArms,
    Whole,
    require,
    trial,
    two_arms,
)

NO_LIMIT = 100_000


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    outcome: MeansOrRisks,
    test: Margin,
    *,
    n_min: Whole = 0,
    n_max: Count = 100000,
    target_power: Level = 0.8,
    planned_effect: Real = 0.3,
) -> Outputs:
    """For a size that is set along the way: from the blinded variance or event rate.

    Design:
        n (Size of the pilot's control arm): Participants in the control arm of the pilot.
        n_min (Least size of the control arm; participants): The least final size of the control
            arm.
        n_max (Greatest size of the control arm; participants): The greatest.
        target_power (Target power; proportion): The power that the formula aims at.

    Analysis:
        planned_effect (Planned difference): The difference that the formula assumes, treatment
            minus control.
        alpha: Two-sided significance level. The test is one-sided, at half of it.

    Outputs:
        reject: The same as success, since the test is one-sided.
        estimate: Estimated difference, treatment minus control.
        participants: Participants recruited. Its mean is the expected sample size.
        increased: More were recruited than the least.
    """
    margin, equivalence, alpha = test.margin, test.equivalence, test.alpha
    distance = test.sign * planned_effect + margin
    require(not equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    require(distance > 0, "planned_effect", planned_effect, "a benefit, or better than the margin")
    if equivalence:
        require(distance < 2 * margin, "planned_effect", planned_effect, "within the margins")
        precision = precision_for_both(distance, 2 * margin - distance, alpha, target_power)
    else:
        precision = np.maximum(special.ndtri(target_power) - special.ndtri(alpha / 2), 0) / distance
    require(n_min <= n_max, "n_min", n_min, f"at most n_max, which is {n_max}")
    arms = two_arms(rng, trials, outcome.effect, outcome.sd, outcome.p0, size.dropout)
    arms.recruit(size.sizes)

    needed = (1 + 1 / size.allocation) * np.nan_to_num(arms.blinded_variance()) * precision**2
    needed *= arms.recruited.sum(axis=0) / np.maximum(arms.size.sum(axis=0), 1)
    control = np.ceil(np.clip(needed, n_min, n_max) - 1e-9)
    arms.recruit_to([control, size.allocation * control])

    outputs = test.decide(arms.compare, truth=arms.effect)
    return outputs | {
        "reject": outputs["success"],
        "participants": arms.recruited.sum(axis=0),
        "increased": control > max(size.n, n_min),
    }


def precision_for_both(lower: Array, upper: Array, alpha: Array, power: Array) -> Array:
    """1 / standard error, for two one-sided tests whose margins are this far from the effect."""
    z = -special.ndtri(alpha / 2)
    found, step = 0 * z, (z - special.ndtri((1 - power) / 2)) / np.minimum(lower, upper)
    for _ in range(30):  # bisection, from what would do if both margins were the nearer
        step = step / 2
        misses = sum(special.ndtr(z - gap * (found + step)) for gap in (lower, upper))
        found = found + step * (misses > 1 - power)
    return np.asarray(found)


class About(OneSided, Difference):
    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.n_max <= self.p.n:
            yield (
                f"n_max = {self.p.n_max} is not above n = {self.p.n}, so the trial never grows. "
                "n is the pilot's control arm, and n_max the most that it may become."
            )

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return f"an internal pilot of {super().size()}"

    def methods(self) -> str:
        p = self.p
        nuisance = "overall event rate" if self.is_binary else "variance"
        limits = [f"at least {p.n_min:,}"] if p.n_min > p.n else []
        if p.n_max != NO_LIMIT:
            limits.append(f"at most {p.n_max:,}")
        limit = f", with {' and '.join(limits)} on control" if limits else ""
        return (
            f"{super().methods()} After the pilot, the {nuisance} will be estimated without "
            f"unblinding. The sample size will then be set for {percent(p.target_power)} power at "
            f"a difference of {self.written(p.planned_effect)} by the normal formula{limit}."
        )
