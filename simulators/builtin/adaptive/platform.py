"""Platform trial: treatments join over time, and share one control arm.

The outcome is normal, and its mean may drift. Allocation is equal among the open arms, in blocks,
and a period ends whenever an arm opens or fills. Each treatment is tested when it fills, by a
one-sided t-test. Controls from before it opened add power if the model has an effect for each
period, and bias the test if they are simply pooled.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ..engine import (
    Analysis,
    Array,
    Count,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Real,
    Switch,
    Whole,
    decide,
    platform_periods,
    require,
    trial,
)


@trial(size=lambda opens: len(opens) ** 2)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    opens: Sequence[Whole] = (0, 250, 500, 750),
    tested: Count | None = None,
    effect: Real = 0.3,
    other_effect: Real = 0.0,
    sd: Positive = 1.0,
    trend: Real = 0.0,
    analysis: Literal["period-adjusted", "concurrent", "pooled"] = "period-adjusted",
    margin: NonNegative = 0.0,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants on each treatment.

    Parameters:
        opens: For each treatment, how many participants the trial has when it opens.
        tested: The number of the treatment that has `effect`, and that the outputs are about. By
            default, the last.
        effect: Mean of that treatment minus the control mean.
        other_effect: The same for each of the other treatments.
        sd: Standard deviation of the outcome.
        trend: Change in the mean from the first participant to the last, in all arms.
        analysis: "period-adjusted" for least squares on all data so far, by arm and period;
            "concurrent" for concurrent controls only; "pooled" for all controls so far, unadjusted.
        margin: Non-inferiority margin: how much worse treatment may be. 0 tests superiority.
        alpha: Two-sided significance level. Each test is one-sided, at half of it.
        higher_is_better: Whether a higher outcome is a benefit.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The tested treatment is significantly better than control, or than the margin.
        any_success: Some treatment is. When none works, this is the familywise error.
        estimate: Estimated difference in means for the tested treatment.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The confidence interval holds the true effect.
        participants: Participants in the whole platform.
    """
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
        found = decide(compare, alpha, higher_is_better, margin, truth=effects[treatment])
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
