"""Two arms whose second stage is sized from the effect seen in the first.

The second stage is made large enough for a target conditional power if the effect is as observed.
Each stage has its own t-test or score test, and the two are joined by the inverse normal method
with a fixed weight, so the type I error holds whatever size is chosen.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.exhibits import Table
from ....core.wording import listed, number, percent
from ..descriptions import TYPES, Difference, OneSided, unused_if
from ..descriptions.bounds import Monitored, bounds_table
from ..engine import (
    Array,
    Count,
    Course,
    Level,
    Margin,
    MeansOrRisks,
    Outputs,
    Real,
    Share,
    Spending,
    SpendingBounds,
    Switch,
    TwoArms,
    require,
    trial,
    two_arms,
)
from ..parts.arms import arm_sizes


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    first: TwoArms,
    outcome: MeansOrRisks,
    test: Margin,
    *,
    n2_min: Count | None = None,
    n2_max: Count | None = None,
    target_power: Level = 0.8,
    promising: Share = 0.0,
    futility: Real = None,
    weight: Level = None,
    known_sd: Switch = False,
    spending: Spending = "obrien-fleming",
) -> Outputs:
    """For a size that is set along the way: from the effect seen so far.

    Design:
        n (Size of the first stage's control arm): Participants in the control arm in the first
            stage.
        n2_min (Least second stage; participants): The least in the second stage, which is its
            planned size. By default, n.
        n2_max (Greatest second stage; participants): The most in the second stage. By default,
            three times the least.
        target_power (Target power; proportion): The conditional power aimed at.
        promising (Least promising power; proportion): Keep the planned size if the conditional
            power with it is below this.
        futility (Futility bound; z): Stop if the first stage's z is below this. The stop is not
            binding.
        weight (Weight of the first stage; proportion): The first stage's share of the combined
            test's information. By default, its share of the planned size.

    Stopping:
        spending (Spending function): The type of Lan and DeMets's spending function:
            "obrien-fleming", "pocock", or "none" for no early stop for efficacy.

    Analysis:
        known_sd (Standard deviation is known): Use z-tests with the true standard deviation.
        equivalence: Test that the effect is within the margin on both sides. z is then the smaller
            of the two one-sided statistics.
        alpha: Two-sided significance level. The test is one-sided, at half of it.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: Crossed an efficacy bound.
        success_ignoring_futility: Would cross one if the trial never stopped for futility. Under
            the null this is the type I error of a non-binding futility bound.
        estimate: Difference over both stages, weighted by their sizes. Adapting biases it.
        coverage: The repeated confidence interval at the last look holds the true effect.
        participants: Participants recruited. Its mean is the expected sample size.
        increased: The second stage was larger than planned.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    n, allocation, effect, margin = first.n, first.allocation, outcome.effect, test.margin
    least = n2_min or n
    most = n2_max or 3 * least
    require(most >= least, "n2_max", most, f"at least the least second stage, which is {least}")
    share = n / (n + least) if weight is None else weight[0]
    require(weight is None or weight == share, "weight", None, "one value, not a distribution")
    require(not test.equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    bounds, sign = SpendingBounds([share], test.alpha, spending), test.sign
    sides = [sign, -sign] if test.equivalence else [sign]
    course, sizes = Course(trials), np.array(first.sizes)[:, None]
    combined = total = counted = weighted = np.zeros(trials)

    for part in course.over([share, 1 - share]):
        arms = two_arms(rng, trials, effect, outcome.sd, outcome.p0, first.dropout, known_sd)
        arms.recruit_to(sizes)
        analysis = arms.compare(effect)
        stage = [analysis.z, *(side * arms.compare(-side * margin).z for side in sides)]
        # A stage that allows no test counts as a z of 0.
        combined = combined + np.sqrt(part) * np.clip(np.nan_to_num(stage), -40, 40)
        z_at_truth, z = combined[0], combined[1:].min(axis=0)
        size, scale = arms.recruited.sum(axis=0), np.sqrt(bounds.fractions[course.look])
        total, counted = total + size, counted + size * np.isfinite(analysis.estimate)
        weighted = weighted + size * np.nan_to_num(analysis.estimate)
        error = weighted / np.where(counted, counted, np.nan) - effect
        course.record(estimate=effect + error, bias=error, mse=error**2, participants=total)
        course.record(coverage=np.abs(z_at_truth) / scale <= bounds.planned[course.look])
        course.record(increased=arms.recruited[0] > least if course.look else False)
        bounds.apply(course, z / scale)
        if course.look == 0:
            if futility is not None:
                course.stop("futility", z / scale < futility, binding=False)
            needed = (bounds.planned[1] - z) / np.sqrt(1 - share)
            second = second_stage(
                z / scale / np.sqrt(n), needed, target_power, promising, least, most
            )
            sizes = np.array([second, allocation * second])
    return course.outputs()


def second_stage(
    drift: Array, needed: Array, power: Array, promising: Array, least: int, most: int
) -> Array:
    """The control arm's size, if its z must exceed `needed` and has the mean drift * sqrt(size)."""
    size = (np.maximum(needed + special.ndtri(power), 0) / np.maximum(drift, 1e-12)) ** 2
    if promising.any():
        size[special.ndtr(drift * np.sqrt(least) - needed) < promising] = least
    return np.asarray(np.ceil(np.clip(size, least, most)))


class About(OneSided, Difference):
    sized_by = ("n", "n2_min", "n2_max", "allocation")

    def _second_stage(self) -> tuple[int, int]:
        least = self.p.n2_min or self.p.n
        return least, self.p.n2_max or 3 * least

    def unused(self) -> dict[str, str]:
        least, most = self._second_stage()
        why = "the second stage has a fixed size"
        return super().unused() | unused_if(least == most, why, "target_power", "promising")

    def may_overrule(self) -> bool:
        return self.p.futility is not None

    def quoted(self, under_null: bool) -> list[str]:
        return super().quoted(under_null) if under_null else ["participants"]

    def size(self) -> str:
        p, (least, most) = self.p, self._second_stage()
        arm = "an arm" if p.allocation == 1 else "on control"
        more = f"{least:,}" if least == most else f"from {least:,} to {most:,}"
        return f"a first stage of {super().size()}, and a second of {more} {arm}"

    def _share(self) -> float:
        p = self.p
        return float(p.n / (p.n + self._second_stage()[0]) if p.weight is None else p.weight)

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table]:
        p = self.p
        if self.knows("weight", "futility"):
            futility = () if p.futility is None else [p.futility]
            bounds = SpendingBounds([self._share()], p.alpha, p.spending, futility=futility)
            first = {"participants": [sum(arm_sizes(p.n, p.allocation)), math.nan]}
            plan = bounds.fractions[:, None], bounds.planned, bounds.futility, first
            test = Monitored(*plan, is_normal=not self.equivalence, outputs=outputs)
            yield bounds_table(
                [test], "", "z combines the stages so far, with their fixed weights."
            )

    def methods(self) -> str:
        p, share = self.p, self._share()
        text = (
            f"This is a two-arm, two-stage adaptive {self.aim} trial with {self.outcome()}. Each "
            f"stage will be analysed by {self.test()}{self.against()}, and the two combined by the "
            f"inverse normal method {self.at_level()}, with {share:.0%} of the information given "
            "to the first"
        )
        if len(set(self._second_stage())) > 1:
            text += (
                ". The second stage will be sized for a conditional power of "
                f"{percent(round(p.target_power, 3))} at the effect seen in the first"
            )
            if p.promising:
                text += f", unless at its planned size that is below {percent(p.promising)}"
        text += f".{self.smaller_z()}"
        if p.spending in TYPES:
            text += (
                " The trial may end early in favour of treatment, by Lan and DeMets's spending "
                f"function of {TYPES[p.spending]} type{self._bounds(share)}."
            )
        if p.futility is not None:
            text += (
                f" It stops for futility if the first stage's z is below {number(p.futility, 2)}, "
                "which is not binding."
            )
        return text

    def _bounds(self, share: float) -> str:
        if math.isnan(self.p.alpha):
            return ""
        bounds = SpendingBounds([share], self.p.alpha, self.p.spending).planned[:, 0]
        return f", which puts the bounds on z at {listed(number(x, 3) for x in bounds)} in turn"
