"""Platform trial: treatments join over time, and share one control arm.

The outcome is normal, and its mean may drift. Allocation is equal among the open arms, in blocks,
and a period ends whenever an arm opens or fills. Each treatment is tested when it fills, by a
one-sided t-test. Controls from before it opened add power if the model has an effect for each
period, and bias the test if they are simply pooled.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed
from ..descriptions import Difference, OneSided, unused_if
from ..engine import (
    Analysis,
    Array,
    Count,
    Margin,
    Means,
    Outputs,
    Real,
    Whole,
    platform_periods,
    require,
    trial,
)

ANALYSES = {
    "period-adjusted": "all controls so far, by least squares with an effect for each period,",
    "concurrent": "its concurrent controls, by a t-test",
    "pooled": "all controls so far, by an unadjusted t-test",
}


class Test(Margin, without=["equivalence"]):
    """Each test is one-sided."""


@trial(size=lambda opens: len(opens) ** 2)
def simulate(
    rng: np.random.Generator,
    trials: int,
    outcome: Means,
    test: Test,
    *,
    n: Count,
    opens: Sequence[Whole] = (0, 250, 500, 750),
    tested: Count | None = None,
    other_effect: Real = 0.0,
    trend: Real = 0.0,
    analysis: Literal["period-adjusted", "concurrent", "pooled"] = "period-adjusted",
) -> Outputs:
    """For several hypotheses: treatments that join late and share a control.

    Design:
        n (Size of each treatment arm; participants) [size]: Participants on each treatment.

    Outcome:
        effect: Mean of that treatment minus the control mean.
        other_effect (Effect of the other treatments; outcome units): The same for each of the other
            treatments.
        trend (Time trend): Change in the mean from the first participant to the last, in all arms.

    Recruitment:
        opens (When treatments open; participants): For each treatment, how many participants the
            trial has when it opens.

    Analysis:
        tested (Treatment of interest): The number of the treatment that has `effect`, and that the
            outputs are about. By default, the last.
        analysis (Analysis): "period-adjusted" for least squares on all data so far, by arm and
            period; "concurrent" for concurrent controls only; "pooled" for all controls so far,
            unadjusted.
        alpha: Two-sided significance level. Each test is one-sided, at half of it.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The tested treatment is significantly better than control, or than the margin.
        any_success: Some treatment is. When none works, this is the familywise error.
        estimate: Estimated difference in means for the tested treatment.
        participants: Participants in the whole platform.
    """
    effect, sd = outcome.effect, outcome.sd
    require(
        0 < len(opens) <= 50, "opens", None, "a list with a value for each of 1 to 50 treatments"
    )
    tested = tested or len(opens)
    require(tested <= len(opens), "tested", tested, f"at most the {len(opens)} treatments in opens")
    layout = platform_periods(n, opens)
    arm, period = np.nonzero(layout)
    size, widths = layout[arm, period, None], layout.sum(axis=0)[:, None]
    slope = trend / (widths.sum() - 1)
    drift = slope * (widths.cumsum(axis=0) - (widths + 1) / 2)
    effects = np.array(
        [
            0 * effect,
            *(effect if each == tested else other_effect for each in range(1, len(layout))),
        ]
    )

    # Each cell is an arm in a period. Blocks spread it evenly, so the trend adds to its variance.
    means = effects[arm] + drift[period] + sd * rng.standard_normal((len(arm), trials)) / size**0.5
    spread = size * slope**2 * (widths[period] ** 2 - 1) / 12 * (1 - size**-2.0)
    squares = (np.sqrt(spread) + sd * rng.standard_normal(means.shape)) ** 2 * (size > 1)
    squares += 2 * sd**2 * rng.standard_gamma(np.maximum(size - 2, 0) / 2, means.shape)

    any_success = np.zeros(trials, dtype=bool)
    outputs: Outputs = {}
    for treatment in range(1, len(layout)):
        compare = least_squares(arm, period, size, means, squares, treatment, analysis)
        found = test.decide(compare, truth=effects[treatment])
        any_success |= found["success"]
        outputs = found if treatment == tested else outputs
    return outputs | {
        "reject": outputs["success"],
        "any_success": any_success,
        "participants": np.full(trials, layout.sum()),
    }


def least_squares(
    arm: Array,
    period: Array,
    size: Array,
    means: Array,
    squares: Array,
    treatment: int,
    analysis: str,
) -> Callable[[Array], Analysis]:
    """The test of one treatment, from the cells' sizes, means and sums of squares."""
    own = period[arm == treatment]
    used = period <= own.max()
    if analysis != "period-adjusted":
        used &= (arm == 0) | (arm == treatment)
    if analysis == "concurrent":
        used &= period >= own.min()
    arm, period, root = arm[used, None], period[used, None], np.sqrt(size[used])
    times = period == np.unique(period) if analysis == "period-adjusted" else np.ones_like(arm)
    design = root * np.hstack([arm == treatment, arm == np.setdiff1d(arm, [0, treatment]), times])
    solver, outcome = np.linalg.pinv(design), root * means[used]
    fitted, df = solver @ outcome, size[used].sum() - design.shape[1]
    residual = squares[used].sum(axis=0) + ((outcome - design @ fitted) ** 2).sum(axis=0)
    error = np.sqrt(residual / (df or np.nan) * (solver[0] ** 2).sum())
    return lambda null: Analysis(
        fitted[0], (fitted[0] - null) / np.where(error > 0, error, np.nan), df
    )


class About(OneSided, Difference):
    sized_by = ("n",)
    named = {"any_success": "chance that some treatment is declared effective"}

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.analysis == "pooled" and self.p.trend:
            yield 'with analysis = "pooled", the trend biases the estimate and the type I error.'

    def unused(self) -> dict[str, str]:
        return unused_if(len(self.p.opens) == 1, "there is one treatment", "other_effect")

    def null_values(self) -> dict[str, Any] | None:
        edge = super().null_values()
        if edge and len(self.p.opens) > 1:
            return edge | {"other_effect": edge["effect"]}
        return edge

    def size(self) -> str:
        layout = platform_periods(self.p.n, self.p.opens)
        return (
            f"{count(self.p.n, 'participant')} on each treatment and {layout[0].sum():,} on "
            f"control, {layout.sum():,} in all"
        )

    def methods(self) -> str:
        p = self.p
        return (
            f"This is a {self.aim} platform trial with a shared control and {self.outcome()}. Its "
            f"{count(len(p.opens), 'treatment')} will open after "
            f"{listed(f'{opens:,}' for opens in p.opens)} participants, with equal allocation "
            "among the open arms. Once a treatment is full it will be compared with "
            f"{ANALYSES[p.analysis]} {self.at_level()}{self.against()}, with no adjustment for the "
            "other treatments."
        )

    def effect(self) -> str:
        return f"{super().effect()} for treatment {self.p.tested or len(self.p.opens)}"

    def assumptions(self) -> list[str]:
        drift = f"a steady drift in the mean of {self.measured(self.p.trend)} over the trial"
        return [*super().assumptions(), drift if self.p.trend else "no drift in the mean"]
