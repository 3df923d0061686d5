"""The description of bayesian-multi-arm."""

from ....core.wording import count, listed, number, percent
from . import phrases
from .base import Description, Level


class Trial(Description):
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

    def can_err(self) -> bool:
        p, (first, *others) = self.p, self._truths
        if p.control_share:
            return all(self.better * (risk - first) + p.margin < 1e-9 for risk in others)
        return all(risk == first for risk in others)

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
        text = (
            f"This is a Bayesian adaptive trial of {len(self._truths)} arms, with {design} and "
            f"{self._outcome_and_prior()} There will be an analysis when "
            f"{count(min(p.first_look, p.n), 'participant')} have an outcome, and then every "
            f"{p.every:,}. The trial ends in favour of an arm whose posterior probability of "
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
        if not p.allocation_power:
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
        if len(set(self._truths)) == 1:
            return f"{one} of {values[0]} in every arm"
        return f"{many} of {listed(values)}"

    def assumptions(self) -> list[str]:
        p, scale = self.p, "mean" if self.p.means else "log odds"
        spread = [f"a standard deviation of {self.measured(p.sd)}"] * bool(p.means)
        pending = [f"{count(p.pending, 'participant')} awaiting an outcome at each analysis"]
        drift = f"a drift of {number(p.trend)} in the {scale} over the trial"
        return [*spread, *pending * bool(p.pending), drift if p.trend else "no drift over time"]
