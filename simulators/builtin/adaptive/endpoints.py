"""Several doses or endpoints against one control, tested by a graphical procedure.

There is a hypothesis for each dose on each endpoint, numbered through the doses of the first
endpoint, then those of the second, and so on. Endpoints are jointly normal, and each hypothesis has
a one-sided t-test with the variance pooled over all arms. The graph passes the level of a rejected
hypothesis to the others, which holds the familywise error. Holm's procedure, a fixed sequence and
gatekeeping are such graphs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..engine import (
    Analysis,
    Array,
    Correlation,
    Count,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Probability,
    Ratio,
    Real,
    Share,
    Switch,
    accuracy_of,
    arm_sizes,
    direction,
    graphical_p_values,
    require,
    require_length,
    trial,
)


@trial(size=lambda effects: len(effects) ** 2)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    weights: Sequence[Probability] = (),
    effects: Sequence[Real] = (0.3, 0.3),
    doses: Count = 1,
    sd: Sequence[Positive] = (1.0,),
    correlation: Correlation = 0.5,
    transitions: Sequence[Sequence[Probability]] = (),
    primary: Sequence[Count] = (),
    needs_all: Switch = False,
    dropout: Share = 0.0,
    margin: Sequence[NonNegative] = (0.0,),
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on each dose for each one on control, rounded up.
        weights: Each hypothesis's share of the level at the start, such as [0.8, 0.2], and not the
            level itself. By default they are equal.

    Parameters:
        effects: Treatment mean minus control mean, for each hypothesis.
        doses: Treatments, not counting control.
        sd: Standard deviation: one for all endpoints, or one for each.
        correlation: Correlation between any two of a participant's endpoints.
        transitions: A row for each hypothesis, with the shares of its level that pass to the others
            once it is rejected. By default they are equal, which is Holm's procedure.
        primary: The numbers of the hypotheses that decide success. By default, all.
        needs_all: Success needs all of those to be rejected, and not just one.
        dropout: Chance that a participant gives no outcomes.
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
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: Its unadjusted confidence interval holds the true effect.
    """
    count, endpoints, sign = len(effects), len(effects) // doses, direction(higher_is_better)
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
    if len(margin) != 1:
        require_length(margin, "margin", count, "hypothesis")
    truth, null = np.array(effects)[:, None], -sign * np.array(margin)[:, None]
    scale = np.repeat(np.broadcast_to(sd, endpoints), doses)[:, None]

    control, treated = arm_sizes(n, allocation)
    sizes = rng.binomial(np.array([control] + [treated] * doses)[:, None], 1 - dropout)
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
    rejected = graphical_p_values(p_values, weights, transitions) <= alpha / 2
    are_levels = np.isclose(sum(weights), [alpha, alpha / 2]).any(axis=0) & (alpha < 0.5)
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
        **accuracy_of(first, truth[0], alpha),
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
