"""Several doses or endpoints against one control, tested by a graphical procedure.

There is a hypothesis for each dose on each endpoint, numbered through the doses of the first
endpoint, then those of the second, and so on. Endpoints are jointly normal, and each hypothesis has
a one-sided t-test with the variance pooled over all arms. The graph passes the level of a rejected
hypothesis to the others, which holds the familywise error. Holm's procedure, a fixed sequence and
gatekeeping are such graphs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ....core.wording import count, listed, number, percent
from ..descriptions import Description, Nominal, phrases, unused_if
from ..engine import (
    Analysis,
    Array,
    Correlation,
    Count,
    Margin,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    Real,
    Switch,
    TwoArms,
    accuracy_of,
    graphical_p_values,
    require,
    require_length,
    trial,
)


class Test(Margin, without=["equivalence"]):
    """Each hypothesis may have its own margin."""

    margin: Sequence[NonNegative] = (0.0,)


@trial(size=lambda effects: len(effects) ** 2)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    test: Test,
    *,
    weights: Sequence[Probability] = (),
    effects: Sequence[Real] = (0.3, 0.3),
    doses: Count = 1,
    sd: Sequence[Positive] = (1.0,),
    correlation: Correlation = 0.5,
    transitions: Sequence[Sequence[Probability]] = (),
    primary: Sequence[Count] = (),
    needs_all: Switch = False,
) -> Outputs:
    """For several hypotheses: doses or endpoints: Holm, gatekeeping or any graph.

    Design:
        allocation: Participants on each dose for each one on control, rounded up.
        weights (Shares of the level; proportion): Each hypothesis's share of the level at the
            start, such as [0.8, 0.2], and not the level itself. By default they are equal.

    Outcome:
        effects (Differences in means; outcome units) [effect]: Treatment mean minus control mean,
            for each hypothesis.
        doses (Treatments): Treatments, not counting control.
        sd (Standard deviation; outcome units) [variability]: Standard deviation: one for all
            endpoints, or one for each.
        correlation (Correlation between endpoints) [variability]: Correlation between any two of a
            participant's endpoints.

    Analysis:
        transitions (Transitions; proportion): A row for each hypothesis, with the shares of its
            level that pass to the others once it is rejected. By default they are equal, which is
            Holm's procedure.
        primary (Primary hypotheses): The numbers of the hypotheses that decide success. By default,
            all.
        needs_all (All must be rejected): Success needs all of those to be rejected, and not just
            one.
        margin: Non-inferiority margin: one for all hypotheses, or one for each. 0 tests
            superiority.
        alpha: Two-sided familywise level. The tests are one-sided, and share half of it.
        higher_is_better: Whether a higher outcome is a benefit, on every endpoint.

    Outputs:
        reject: Some hypothesis was rejected.
        success: One of the primary hypotheses was rejected, or all if needs_all is true.
        reject_N: Hypothesis N was rejected: reject_1, reject_2 and so on.
        reject_all: Every hypothesis was rejected.
        rejections: How many were.
        false_positive: A true null hypothesis was rejected. This is the familywise error.
        estimate: Estimated difference for the first hypothesis.
        coverage: Its unadjusted confidence interval holds the true effect.
    """
    count, endpoints, sign = len(effects), len(effects) // doses, test.sign
    require(
        count > 0 and count % doses == 0,
        "effects",
        None,
        f"a list with a value for each of the {doses} doses on each endpoint",
    )
    require(
        np.array(primary) <= count,
        "primary",
        np.array(primary),
        f"at most {count}, the number of hypotheses",
    )
    require(
        correlation * (endpoints - 1) > -1, "correlation", correlation, "above -1 / (endpoints - 1)"
    )
    if len(sd) != 1:
        require_length(sd, "sd", endpoints, "endpoint")
    if len(test.margin) != 1:
        require_length(test.margin, "margin", count, "hypothesis")
    truth, null = np.array(effects)[:, None], -sign * np.array(test.margin)[:, None]
    scale = np.repeat(np.broadcast_to(sd, endpoints), doses)[:, None]

    control, treated = size.sizes
    sizes = rng.binomial(np.array([control] + [treated] * doses)[:, None], 1 - size.dropout)
    df = np.maximum(sizes - 1, 0).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # an empty arm allows no test
        spread = np.where(sizes > 0, 1 / sizes, np.nan)
        means = (
            correlated(rng.standard_normal((endpoints, *sizes.shape)), correlation) * spread**0.5
        )
        variances = residual_squares(rng, endpoints, df, correlation) / df
        estimates = truth + scale * (means[:, 1:] - means[:, :1]).reshape(count, trials)
        errors = scale * np.sqrt(variances[:, None] * (spread[1:] + spread[0])).reshape(
            count, trials
        )
    p_values = special.stdtr(df, -sign * (estimates - null) / errors)
    rejected = graphical_p_values(p_values, weights, transitions) <= test.alpha / 2
    are_levels = np.isclose(sum(weights), [test.alpha, test.alpha / 2]).any(axis=0) & (
        test.alpha < 0.5
    )
    require(not (weights and are_levels.all()), "weights", None, "shares of alpha, and not levels")

    deciding = rejected[np.array(primary) - 1] if primary else rejected
    first = Analysis(estimates[0], (estimates[0] - truth[0]) / errors[0], df)
    return {
        "reject": rejected.any(axis=0),
        "success": deciding.all(axis=0) if needs_all else deciding.any(axis=0),
        **{f"reject_{number}": row for number, row in enumerate(rejected, start=1)},
        "reject_all": rejected.all(axis=0),
        "rejections": rejected.sum(axis=0),
        "false_positive": (rejected & (sign * (truth - null) <= 0)).any(axis=0),
        "estimate": estimates[0],
        **accuracy_of(first, truth[0], test.alpha),
    }


def correlated(independent: Array, correlation: Array) -> Array:
    """Give the same correlation to every pair along the first axis."""
    mean = independent.mean(axis=0)
    shared = np.sqrt(1 + (len(independent) - 1) * correlation) * mean
    return np.asarray(shared + np.sqrt(1 - correlation) * (independent - mean))


def residual_squares(
    rng: np.random.Generator, endpoints: int, df: Array, correlation: Array
) -> Array:
    """Each endpoint's sum of squares, from Bartlett's decomposition of the Wishart distribution."""
    steps = np.arange(endpoints)
    factor = rng.standard_normal((endpoints, endpoints, len(df))) * np.tri(endpoints)[:, :, None]
    left = np.maximum(df - steps[:, None], 0)
    factor[steps, steps] = np.sqrt(2 * rng.standard_gamma(left / 2))
    return np.asarray((correlated(factor * (left > 0), correlation) ** 2).sum(axis=1))


class About(Description):
    named = {
        "reject_all": "chance of rejecting every hypothesis",
        "rejections": "expected number of hypotheses rejected",
        "false_positive": "chance of rejecting a true null hypothesis",
    }

    @property
    def has_margin(self) -> bool:
        return any(self.p.margin)

    def levels(self) -> list[Nominal]:
        return [Nominal("reject" if self._nulls().all() else "false_positive", self.p.alpha / 2, 1)]

    def error_name(self, output: str) -> str:
        return "familywise type I error"

    def boundary(self) -> None:
        """Each hypothesis has its own."""

    def unused(self) -> dict[str, str]:
        one = len(self.p.effects) == self.p.doses
        return unused_if(one, "there is one endpoint", "correlation")

    def null_values(self) -> dict[str, Any]:
        return {"effects": (0.0 - self.better * self._margins()).tolist()}

    def can_err(self) -> bool:
        return bool(self._nulls().any())

    def effects_in(self) -> str:
        return "effects"

    def can_succeed(self) -> bool:
        return not self._nulls().all()

    def _nulls(self) -> Array:
        """Which hypotheses are true."""
        return np.asarray(self.better * np.array(self.p.effects) <= -self._margins())

    def _margins(self) -> Array:
        if len(self.p.margin) != 1:
            require_length(self.p.margin, "margin", len(self.p.effects), "hypothesis")
        return np.broadcast_to(self.p.margin, len(self.p.effects)).astype(float)

    def size(self) -> str:
        return phrases.many_arms(self.p.n, self.p.allocation, self.p.doses)

    def methods(self) -> str:
        p, total = self.p, len(self.p.effects)
        endpoints = count(total // p.doses, "continuous endpoint")
        order = ", numbered by endpoint and then by dose," if 1 < p.doses < total else ""
        margins = f" against a margin of {listed(map(number, p.margin))}" if self.has_margin else ""
        primary = f"hypotheses {listed(map(str, p.primary))}" if p.primary else "the hypotheses"
        goal = f"{'each' if p.needs_all else 'any'} of {primary}"
        if len(p.primary) == 1:
            goal = f"hypothesis {p.primary[0]}"
        return (
            f"This is a parallel-group {self.aim} trial of {count(p.doses, 'treatment')} against "
            f"control, with {endpoints}. Its {count(total, 'hypothesis', 'hypotheses')}{order} "
            f"will each have a t-test{margins}, and the familywise error will be held "
            f"{self.at_level()} by {self._procedure()}. The trial succeeds if {goal} is rejected."
        )

    def _procedure(self) -> str:
        p = self.p
        if not p.weights and not p.transitions:
            return "Holm's procedure"
        weights = f"weights of {listed(map(number, p.weights))}" if p.weights else "equal weights"
        passes = [
            f"{source} passes "
            + listed(f"{percent(share)} to {to}" for to, share in enumerate(row, start=1) if share)
            for source, row in enumerate(p.transitions, start=1)
            if any(row)
        ]
        rule = f"hypothesis {'; '.join(passes)}" if passes else "a hypothesis passes nothing on"
        if not p.transitions:
            rule = "a hypothesis shares its level equally among the rest"
        return f"a graphical procedure that starts with {weights} (once rejected, {rule})"

    def effect(self) -> str:
        effects = self.p.effects
        if not any(effects):
            return "no difference in means for any hypothesis"
        return f"differences in means of {listed(map(number, effects))} in turn"

    def assumptions(self) -> list[str]:
        p = self.p
        noun = "a standard deviation" if len(p.sd) == 1 else "standard deviations"
        assumed = [f"{noun} of {listed(map(number, p.sd))}"]
        if len(p.effects) > p.doses:
            assumed.append(f"a correlation of {number(p.correlation)} between endpoints")
        return assumed
