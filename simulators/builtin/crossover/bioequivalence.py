"""Bioequivalence of a test product and a reference, in a 2x2 or a replicate crossover.

Log outcomes are normal, with the same variance on both products and no carry-over. The estimate is
the mean over sequences of the contrast between products. Its interval, from the residuals of a
model with effects of participant, period and product, must lie within the limits.

Limits may be scaled where the reference's estimated CV is above 30%. With s as its standard
deviation of logs, the European limits are exp(±0.76 s), and widen no further past a CV of 50%. The
US rule tests by Howe's bound that the log ratio is within 0.893 s of 0, and at any CV takes its
variance from the participants' contrasts. Both also need an estimate from 0.8 to 1.25.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.wording import listed, number, percent
from ..descriptions import Boundary, CrossoverTrial, Nominal, Ratio
from ..engine import (
    Array,
    Level,
    OneOrMore,
    Outputs,
    Positive,
    Sequences,
    Variation,
    require,
    trial,
)

SCALED_ABOVE = 0.3
EUROPEAN_CAP = 0.5
EUROPEAN_FACTOR = 0.76
US_FACTOR = math.log(1.25) / 0.25


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: Sequences,
    *,
    ratio: Positive = 0.95,
    cv: Variation = 0.3,
    sequences: Literal["TR/RT", "TRTR/RTRT", "TRT/RTR", "TRR/RTR/RRT"] = "TR/RT",
    scaling: Literal["none", "european", "us"] = "none",
    margin: OneOrMore = 1.25,
    alpha: Level = 0.1,
) -> Outputs:
    """For both treatments in each participant: bioequivalence, in a 2x2 or a replicate design.

    Outcome:
        ratio (True ratio; ratio) [effect]: Geometric mean of the test product over the reference's.
        cv (CV within participants; proportion) [variability]: Coefficient of variation: 0.3 is 30%.

    Analysis:
        sequences (Sequences): The orders of test and reference: "TR/RT" for the 2x2, "TRTR/RTRT" or
            "TRT/RTR" for a full replicate, or "TRR/RTR/RRT" for a partial one.
        scaling (Scaled limits): "none", "european" (the EMA's rule) or "us" (the FDA's).
        margin (Upper limit; ratio): The lower limit is its reciprocal: 1.25 gives 0.8.
        alpha (Two-sided level; proportion) [level]: 0.1 is the usual 90% interval, or two one-sided
            tests at 0.05.

    Outputs:
        reject: The same as success.
        success: Shown to be bioequivalent.
        estimate: Log of the estimated ratio.
    """
    require(cv > 0, "cv", cv, "above 0")
    require(margin > 1, "margin", margin, "above 1")
    if scaling != "none":
        require(sequences != "TR/RT", "sequences", None, "a replicate design for scaled limits")
        require(margin == 1.25, "margin", margin, "1.25 with scaled limits")
    orders, sd, limit = sequences.split("/"), log_sd(cv), np.log(margin)
    sizes = size.completers(rng, len(orders)).astype(float)
    sizes[sizes == 0] = np.nan  # an empty sequence leaves no analysis
    t, r = (np.array([[order.count(product)] for order in orders]) for product in "TR")
    scale = ((1 / t + 1 / r) / sizes).sum(axis=0) / len(orders) ** 2
    estimate = np.log(ratio) + sd * np.sqrt(scale) * rng.standard_normal(trials)

    # The residuals fall into independent parts: the contrasts, the reference's repeats, the rest.
    # The European model of the reference gains a degree of freedom if three sequences repeat it.
    residual_df = ((t + r - 1) * sizes).sum(axis=0) - len(orders[0])
    contrast_df = (sizes - 1).sum(axis=0)
    repeat_df = ((r - 1) * (sizes - 1)).sum(axis=0) + (scaling == "european" and len(orders) == 3)
    parts = np.array([contrast_df, repeat_df, residual_df - contrast_df - repeat_df])
    squares = sd**2 * 2 * rng.standard_gamma(np.nan_to_num(parts) / 2)
    df, used = (contrast_df, squares[0]) if scaling == "us" else (residual_df, squares.sum(axis=0))
    with np.errstate(invalid="ignore"):  # with no degrees of freedom, nothing passes
        variance, s = scale * used / df, np.sqrt(squares[1] / repeat_df)
    far = np.abs(estimate) - special.stdtrit(df, alpha / 2) * np.sqrt(variance)
    passes = far <= limit
    if scaling != "none":
        scaled = far <= EUROPEAN_FACTOR * np.minimum(s, log_sd(EUROPEAN_CAP))
        if scaling == "us":
            gap, allowed = estimate**2 - variance, (US_FACTOR * s) ** 2
            least = allowed * repeat_df / special.chdtri(repeat_df, alpha / 2)
            scaled = gap - allowed + np.hypot(far**2 - gap, least - allowed) <= 0
        passes = np.where(s > log_sd(SCALED_ABOVE), scaled & (np.abs(estimate) <= limit), passes)
    return {"reject": passes, "success": passes, "estimate": estimate}


def log_sd(cv: Array | float) -> Array:
    """The standard deviation of logs that goes with a coefficient of variation."""
    return np.asarray(np.sqrt(np.log1p(np.square(cv))))


class About(CrossoverTrial, Ratio):
    parameter, equivalence = "ratio", True
    named = {"estimate": "mean estimate of the log ratio"}

    @property
    def size_step(self) -> int:
        return len(self.p.sequences.split("/"))

    def levels(self) -> list[Nominal]:
        # A scaled rule lacks its interval's level, which is lowered to hold the error to 5%.
        least = 0.0 if self.p.scaling == "none" else 0.05
        return [Nominal("reject", max(self.p.alpha / 2, least), 1)]

    def boundary(self) -> Boundary:
        p, edge = self.p, super().boundary()
        if p.scaling == "none" or p.cv <= SCALED_ABOVE:
            return edge
        european = EUROPEAN_FACTOR * log_sd(min(p.cv, EUROPEAN_CAP))
        limit = european if p.scaling == "european" else US_FACTOR * log_sd(p.cv)
        return edge._replace(value=math.exp(-edge.better * limit))

    def error_peak(self) -> tuple[str, float, str] | None:
        why = (
            "Scaled limits rest on an estimated CV, which makes them liberal at any size near a CV "
            "of 30%. A lower alpha holds the error, such as 0.05 for a 95% interval."
        )
        return None if self.p.scaling == "none" else ("cv", SCALED_ABOVE, why)

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.n * (1 - self.p.dropout) < 12:
            yield "fewer than 12 are expected to complete, and regulators ask for at least 12."
        if self.p.alpha == 0.05 and self.p.scaling == "none":
            yield "alpha = 0.05 is two-sided, a 95% interval. For the usual 90%, set alpha = 0.1."

    def outcome(self) -> str:
        return "a test product (T) and a reference (R)"

    def test(self) -> str:
        if self.p.scaling == "us":
            return "each participant's contrast between the products"
        return "a linear model with effects of participant, period and product"

    def methods(self) -> str:
        p = self.p
        text = (
            f"This is a crossover trial of the bioequivalence of {self.outcome()}, in the "
            f"sequences {listed(p.sequences.split('/'))}. Log outcomes will be analysed by "
            f"{self.test()}. The {percent(1 - p.alpha)} confidence interval for the ratio of "
            f"geometric means must lie within {number(1 / p.margin)} to {number(p.margin)}."
        )
        rule = "the limits widen to exp(±0.76 s), as far as a variation of 50%"
        if p.scaling == "us":
            rule = "Howe's bound must instead show that the log ratio is within 0.893 s of 0"
        scaled = (
            f"{text} If the reference's estimated variation is above 30%, {rule}, where s is its "
            "standard deviation of logs. The estimate must still lie within 0.8 to 1.25."
        )
        return text if p.scaling == "none" else scaled

    def assumptions(self) -> list[str]:
        spread = f"a coefficient of variation within participants of {percent(self.p.cv)}"
        return [spread, *super().assumptions()]
