"""Descriptions of the Bayesian trials."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from . import phrases
from .base import Boundary, Description, Level, unused_if
from .outcomes import Risks

USUAL_LEVEL = 0.05
LISTED_LOOKS = 12
ONE_LOOK = "first_look is not below n, which leaves no interim analysis"


class BayesianMultiArm(Description):
    sized_by = ("n",)
    labels = {**Description.labels, "share_on_best": "expected share given the best arm"}

    @property
    def _truths(self) -> list[float]:
        return list(self.p.means or self.p.risks)

    def _difference(self, value: float) -> str:
        return self.measured(value) if self.p.means else phrases.points(value)

    def _outcome_and_prior(self) -> str:
        p = self.p
        if not p.means:
            prior = phrases.beta(p.prior_a, p.prior_b)
            return f"{phrases.binary(self.better > 0)}. Each event rate has the prior {prior}."
        prior = "a vague normal prior"
        if p.prior_sd is not None:
            prior = (
                f"a normal prior with mean {number(p.prior_mean)} and standard deviation "
                f"{number(p.prior_sd)}"
            )
        return (
            f"{phrases.continuous(self.better > 0)}. Each mean has {prior}, and the variance is "
            "taken as its pooled estimate."
        )

    def levels(self) -> list[Level]:
        if self.p.control_share:
            return [Level("reject", 0.025, 1, "convention")]
        return [Level("reject", 0.05, None, "convention")]

    def boundary(self) -> None:
        """The null is about all the arms together."""

    def null_values(self) -> dict[str, Any] | None:
        first, *others = self._truths
        edge = first - self.better * self.p.margin
        return None if math.isnan(edge) else {self.effects_in(): [first] + [edge] * len(others)}

    def can_err(self) -> bool:
        p, (first, *others) = self.p, self._truths
        if p.control_share:
            return all(self.better * (risk - first) + p.margin < 1e-9 for risk in others)
        return all(risk == first for risk in others)

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("superiority", self.p.superiority)

    def unused(self) -> dict[str, str]:
        p, adapting = self.p, ("every", "pending", "allocation_power", "allocation_floor")
        return {
            **unused_if(p.prior_sd is None, "without prior_sd the prior is vague", "prior_mean"),
            **unused_if(
                p.means, "means makes the outcome continuous", "risks", "prior_a", "prior_b"
            ),
            **unused_if(
                not p.means, "the outcome is binary without means", "sd", "prior_mean", "prior_sd"
            ),
            **unused_if(not p.equivalence_margin, "equivalence_margin is 0", "equivalence_chance"),
            **unused_if(p.first_look >= p.n, ONE_LOOK, *adapting),
        }

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def effects_in(self) -> str:
        return "means" if self.p.means else "risks"

    def can_succeed(self) -> bool:
        return not self.can_err()

    def size(self) -> str:
        return f"up to {count(self.p.n, 'participant')} over {len(self._truths)} arms"

    def methods(self) -> str:
        p = self.p
        design, question, among = "no control", "being the best", "remaining arms"
        if p.control_share:
            design = f"a control that receives {percent(p.control_share)} of participants"
            question, among = "being better than control", "remaining treatments"
            if self.has_margin:
                question = f"not being worse than control by {self._difference(p.margin)}"
        inferiority = 1 - p.superiority if p.inferiority is None else p.inferiority
        adapts = p.first_look < p.n
        later = f", and then every {p.every:,}" if adapts else ""
        text = (
            f"This is a Bayesian adaptive trial of {len(self._truths)} arms, with {design} and "
            f"{self._outcome_and_prior()} There will be an analysis when "
            f"{count(min(p.first_look, p.n), 'participant')} have an outcome{later}. "
            f"The trial ends in favour of an arm whose posterior probability of "
            f"{question} exceeds {phrases.threshold(p.superiority)}"
        )
        text += (
            f", and an arm is dropped below {phrases.threshold(inferiority)}."
            if inferiority
            else "."
        )
        if p.equivalence_margin:
            text += (
                " It ends for equivalence if the probability that the remaining arms lie within "
                f"{self._difference(p.equivalence_margin)} exceeds "
                f"{phrases.threshold(p.equivalence_chance)}."
            )
        if not (p.allocation_power and adapts):
            return f"{text} Allocation is equal among the {among}."
        power = f" raised to the power {number(p.allocation_power)}" * (p.allocation_power != 1)
        floor = f", and is at least {percent(p.allocation_floor)}" * bool(p.allocation_floor)
        return (
            f"{text} After each analysis, the chance of allocation to each of the {among} follows "
            f"its probability of being the best{power}{floor}."
        )

    def effect(self) -> str:
        one, many = ("a mean", "means") if self.p.means else ("an event rate", "event rates")
        values = [(self.measured if self.p.means else percent)(each) for each in self._truths]
        when = " at the start" if self.p.trend else ""
        if len(set(self._truths)) == 1:
            return f"{one} of {values[0]} in every arm{when}"
        return f"{many} of {listed(values)}{when}"

    def assumptions(self) -> list[str]:
        p, scale = self.p, "mean" if self.p.means else "log odds"
        spread = [f"a standard deviation of {self.measured(p.sd)}"] * bool(p.means)
        pending = [f"{count(p.pending, 'participant')} awaiting an outcome at each analysis"]
        drift = f"a drift of {number(p.trend)} in the {scale} over the trial"
        return [*spread, *pending * bool(p.pending), drift if p.trend else "no drift over time"]


class BayesianSingleArm(Description):
    sized_by = ("n",)

    def levels(self) -> list[Level]:
        return [Level("reject", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        return self.edge("p", self.p.reference)

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("threshold", self.p.threshold)

    def unused(self) -> dict[str, str]:
        interim = "every", "futility_power", "efficacy_power"
        return unused_if(self.p.first_look >= self.p.n, ONE_LOOK, *interim)

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return "up to " * bool(self.p.first_look < self.p.n) + count(self.p.n, "participant")

    def methods(self) -> str:
        p = self.p
        a = p.reference if p.prior_a is None else p.prior_a
        b = 1 - p.reference if p.prior_b is None else p.prior_b
        side, threshold = "above" if self.better > 0 else "below", phrases.threshold(p.threshold)
        text = (
            "This is a single-arm trial with a binary response, whose rate has the prior "
            f"{phrases.beta(a, b)}. The treatment is declared promising at the end if the "
            f"posterior probability of a rate {side} {percent(self.boundary().value)} reaches "
            f"{threshold}."
        )
        if p.first_look >= p.n:
            return text
        text += (
            f" There will be an analysis after {count(p.first_look, 'participant')} and then every "
            f"{p.every:,}. With a share t of them, the trial stops for futility if that "
            f"probability is below {threshold} × t^{p.futility_power:.3g}"
        )
        if p.efficacy_power is not None:
            text += (
                f", and for efficacy if it reaches 100% − {phrases.threshold(1 - p.threshold)} × "
                f"t^{p.efficacy_power:.3g}"
            )
        return f"{text}.{self._in_responses(a, b)}"

    def _in_responses(self, a: float, b: float) -> str:
        """The rules as a site would apply them."""
        p, target = self.p, self.boundary().value
        sizes = [*range(p.first_look, p.n, p.every), p.n]
        if len(sizes) > LISTED_LOOKS or self.better < 0 or not 0 < target < 1 or math.isnan(a + b):
            return ""
        futile, effective = [], []
        for size in sizes:
            responses, share = np.arange(size + 1), size / p.n
            q = scipy.special.betaincc(a + responses, b + size - responses, target)
            needed = p.threshold
            if size < p.n:
                power = p.efficacy_power
                needed = np.inf if power is None else 1 - (1 - p.threshold) * share**power
                if few := np.sum((q < p.threshold * share**p.futility_power) & (q < needed)):
                    futile.append(f"{few - 1} of {size}")
            if np.any(q >= needed):
                effective.append(f"{np.argmax(q >= needed)} of {size}")
        rules = [f"stops for futility with at most {listed(futile, 'or')}"] * bool(futile)
        rules += [f"succeeds with at least {listed(effective, 'or')}"] * bool(effective)
        return f" In responses, it {', and '.join(rules)}." * bool(rules)

    def effect(self) -> str:
        return f"a response rate of {percent(self.p.p)}"


class BorrowingBinary(Risks):
    labels = {
        **Risks.labels,
        "probability": "mean posterior chance of benefit",
        "historical_weight": "mean posterior weight of the historical prior",
    }

    def levels(self) -> list[Level]:
        """What the threshold would give without borrowing."""
        return [Level("reject", round(1 - self.p.threshold, 12), 1, "convention")]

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
        return (
            f"{phrases.parallel(self.outcome(), self.aim)} The analysis is Bayesian. The prior for "
            f"the control's event rate is {listed(betas)}{robust * bool(p.robust_weight)}, and "
            f"that for the treatment's is {phrases.beta(p.treated_a, p.treated_b)}. The trial "
            f"succeeds if the posterior probability that treatment is {claim} exceeds "
            f"{phrases.threshold(p.threshold)}."
        )
