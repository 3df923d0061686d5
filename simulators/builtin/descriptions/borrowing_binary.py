"""The description of borrowing-binary."""

from ....core.wording import listed, percent
from . import phrases
from .base import Level
from .outcomes import Risks


class Trial(Risks):
    labels = {
        **Risks.labels,
        "probability": "mean posterior chance of benefit",
        "historical_weight": "mean posterior weight of the historical prior",
    }

    def levels(self) -> list[Level]:
        """What the threshold would give without borrowing."""
        return [Level("reject", round(1 - self.p.threshold, 12), 1, "convention")]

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
        return (
            f"{phrases.parallel(self.outcome(), self.aim)} The analysis is Bayesian. The prior for "
            f"the control's event rate is {listed(betas)}{robust * bool(p.robust_weight)}, and "
            f"that for the treatment's is {phrases.beta(p.treated_a, p.treated_b)}. The trial "
            f"succeeds if the posterior probability that treatment is {claim} exceeds "
            f"{phrases.threshold(p.threshold)}."
        )
