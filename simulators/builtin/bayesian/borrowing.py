"""Two arms with a binary outcome, borrowing from historical controls.

The prior for the control's risk is a mixture of beta distributions, such as a meta-analytic
predictive prior, made robust by a share on the uniform. The trial succeeds if the posterior chance
that treatment is better exceeds a threshold. Borrowing raises the type I error when today's
controls differ from history, so constrain it over a range of p0.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..engine import (
    Array,
    BinaryArms,
    Count,
    Level,
    Outputs,
    PriorCount,
    Probability,
    Ratio,
    Share,
    Switch,
    arm_sizes,
    require,
    require_length,
    trial,
)


@trial(size=lambda prior_weights: 2 * len(prior_weights))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    threshold: Level = 0.975,
    robust_weight: Probability = 0.0,
    p0: Probability = 0.3,
    p1: Probability = 0.45,
    prior_weights: Sequence[Probability] = (1.0,),
    prior_a: Sequence[PriorCount] = (1.0,),
    prior_b: Sequence[PriorCount] = (1.0,),
    treated_a: PriorCount = 1.0,
    treated_b: PriorCount = 1.0,
    dropout: Share = 0.0,
    margin: Share = 0.0,
    equivalence: Switch = False,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        threshold: The posterior chance of benefit that success must exceed.
        robust_weight: Share of the control's prior that is uniform.

    Parameters:
        p0: Chance of the outcome under control.
        p1: Chance of the outcome under treatment.
        prior_weights: Weight of each beta distribution in the historical prior. They add up to 1.
        prior_a: First parameter of each.
        prior_b: Second parameter of each.
        treated_a: First parameter of the treatment's beta prior.
        treated_b: Its second parameter.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin, as a risk difference. 0 tests superiority.
        equivalence: Succeed only if the chance of not being better by the margin exceeds the
            threshold too.
        higher_is_better: Whether the outcome is a good one. Set it to false for a harm.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The posterior chance of benefit exceeded the threshold.
        estimate: Posterior mean of the risk difference, treatment minus control.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The central 95% credible interval holds the true effect.
        probability: Posterior chance that treatment is better than control, or than the margin.
        historical_weight: Share of the control's posterior that comes from the historical prior.
    """
    require_length(prior_a, "prior_a", len(prior_weights), "of prior_weights")
    require_length(prior_b, "prior_b", len(prior_weights), "of prior_weights")
    total = sum(prior_weights)
    require(abs(total - 1) < 0.0201, "prior_weights", total, "weights that add up to 1")
    require(not equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    arms = BinaryArms(rng, trials, [p0, p1], dropout)
    arms.recruit(arm_sizes(n, allocation))

    priors = zip([*prior_a, 1.0], [*prior_b, 1.0], strict=True)
    parts = [arms.posterior([a, treated_a], [b, treated_b]) for a, b in priors]
    prior = np.vstack([np.outer(prior_weights, 1 - robust_weight) / total, robust_weight])
    with np.errstate(divide="ignore"):
        weights = special.softmax(np.log(prior) + [part.log_evidence[0] for part in parts], axis=0)

    def chance_better(higher: bool, by: Array) -> Array:
        pairs = zip(weights, parts, strict=True)
        chances = [w * part.chance_better(higher, by, where=w > 1e-9) for w, part in pairs]
        return np.asarray(np.sum(chances, axis=0))

    probability = chance_better(higher_is_better, margin)
    success = probability > threshold
    if equivalence:
        success &= chance_better(not higher_is_better, margin) > threshold
    estimate = (weights * [part.mean[1] - part.mean[0] for part in parts]).sum(axis=0)
    return {
        "reject": success,
        "success": success,
        "estimate": estimate,
        "bias": estimate - arms.effect,
        "mse": (estimate - arms.effect) ** 2,
        "coverage": np.abs(chance_better(True, -arms.effect) - 0.5) < 0.475,
        "probability": probability,
        "historical_weight": 1 - weights[-1],
    }
