"""Two arms with a binary outcome, borrowing from historical controls.

The prior for the control's risk is a mixture of beta distributions, such as a meta-analytic
predictive prior, made robust by a share on the uniform. The trial succeeds if the posterior chance
that treatment is better exceeds a threshold. Borrowing raises the type I error when today's
controls differ from history, so constrain it over a range of p0.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from ....core.estimate import Estimate
from ....core.wording import listed, percent
from ..descriptions import Nominal, RiskDifference, phrases
from ..engine import (
    Array,
    BinaryArms,
    Level,
    Outputs,
    PriorCount,
    Probability,
    RiskMargin,
    Risks,
    TwoArms,
    require,
    require_length,
    trial,
)


class Claim(RiskMargin, without=["alpha"]):
    """A posterior threshold takes the place of the level."""


@trial(size=lambda prior_weights: 2 * len(prior_weights))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    risks: Risks,
    test: Claim,
    *,
    threshold: Level = 0.975,
    robust_weight: Probability = 0.0,
    prior_weights: Sequence[Probability] = (1.0,),
    prior_a: Sequence[PriorCount] = (1.0,),
    prior_b: Sequence[PriorCount] = (1.0,),
    treated_a: PriorCount = 1.0,
    treated_b: PriorCount = 1.0,
) -> Outputs:
    """For a Bayesian rule: historical controls.

    Design:
        threshold (Posterior threshold; proportion): The posterior chance of benefit that success
            must exceed.
        robust_weight (Robust weight; proportion): Share of the control's prior that is uniform.

    Priors:
        prior_weights (Weights of the mixture; proportion): Weight of each beta distribution in the
            historical prior. They add up to 1.
        prior_a (Prior a): First parameter of each.
        prior_b (Prior b): Second parameter of each.
        treated_a (Prior a on treatment): First parameter of the treatment's beta prior.
        treated_b (Prior b on treatment): Its second parameter.

    Analysis:
        equivalence: Succeed only if the chance of not being better by the margin exceeds the
            threshold too.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The posterior chance of benefit exceeded the threshold.
        estimate: Posterior mean of the risk difference, treatment minus control.
        coverage: The central 95% credible interval holds the true effect.
        probability: Posterior chance that treatment is better than control, or than the margin.
        historical_weight: Share of the control's posterior that comes from the historical prior.
    """
    margin, higher_is_better = test.margin, test.higher_is_better
    require_length(prior_a, "prior_a", len(prior_weights), "of prior_weights")
    require_length(prior_b, "prior_b", len(prior_weights), "of prior_weights")
    total = sum(prior_weights)
    require(abs(total - 1) < 0.0201, "prior_weights", total, "weights that add up to 1")
    require(not test.equivalence or margin > 0, "margin", margin, "above 0 for an equivalence test")
    arms = BinaryArms(rng, trials, [risks.p0, risks.p1], size.dropout)
    arms.recruit(size.sizes)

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
    if test.equivalence:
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


class About(RiskDifference):
    named = {
        "probability": "mean posterior chance of benefit",
        "historical_weight": "mean posterior weight of the historical prior",
    }

    def levels(self) -> list[Nominal]:
        """What the threshold would give without borrowing."""
        return [Nominal("reject", round(1 - self.p.threshold, 12), 1, "convention")]

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("threshold", self.p.threshold)

    def methods(self) -> str:
        p = self.p
        betas = [phrases.beta(a, b) for a, b in zip(p.prior_a, p.prior_b, strict=False)]
        if len(betas) > 1:
            weighted = zip(betas, p.prior_weights, strict=False)
            betas = [f"a mixture of {listed(f'{b} with weight {w:.3g}' for b, w in weighted)}"]
        robust = (
            f", made robust by a weight of {percent(p.robust_weight)} on a uniform distribution"
        )
        claim = f"not worse than control by {self.margin()}" if p.margin else "better than control"
        if self.equivalence:
            claim += ", like the probability that it is not better by as much,"
        if not p.robust_weight:
            robust = ""
        return (
            f"{phrases.parallel(self.outcome(), self.aim)} The analysis is Bayesian. The prior for "
            f"the control's event rate is {listed(betas)}{robust}, and "
            f"that for the treatment's is {phrases.beta(p.treated_a, p.treated_b)}. The trial "
            f"succeeds if the posterior probability that treatment is {claim} exceeds "
            f"{phrases.threshold(p.threshold)}."
        )
