"""The description of bayesian-multi-arm."""

from ....core.wording import count, listed, number, percent
from . import phrases
from .base import Description, Level


class Trial(Description):
    sized_by = ("n",)
    labels = {**Description.labels, "share_on_best": "expected share given the best arm"}

    def levels(self) -> list[Level]:
        if self.p.control_share:
            return [Level("reject", 0.025, 1, "convention")]
        return [Level("reject", 0.05, None, "convention")]

    def boundary(self) -> None:
        """The null is about all the arms together."""

    def can_err(self) -> bool:
        p, (first, *others) = self.p, self.p.risks
        if p.control_share:
            return all(self.better * (risk - first) + p.margin < 1e-9 for risk in others)
        return all(risk == first for risk in others)

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return f"up to {count(self.p.n, 'participant')} over {len(self.p.risks)} arms"

    def methods(self) -> str:
        p = self.p
        design, question, among = "no control", "being the best", "remaining arms"
        if p.control_share:
            design = f"a control that receives {percent(p.control_share)} of participants"
            question, among = "being better than control", "remaining treatments"
            if self.has_margin:
                question = f"not being worse than control by {phrases.points(p.margin)}"
        inferiority = 1 - p.superiority if p.inferiority is None else p.inferiority
        text = (
            f"This is a Bayesian adaptive trial of {len(p.risks)} arms, with {design} and "
            f"{phrases.binary(self.better > 0)}. Each event rate has the prior "
            f"{phrases.beta(p.prior_a, p.prior_b)}. There will be an analysis when "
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
                f"{phrases.points(p.equivalence_margin)} exceeds "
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
        risks = self.p.risks
        if len(set(risks)) == 1:
            return f"an event rate of {percent(risks[0])} in every arm"
        return f"event rates of {listed(map(percent, risks))}"

    def assumptions(self) -> list[str]:
        p = self.p
        pending = [f"{count(p.pending, 'participant')} awaiting an outcome at each analysis"]
        drift = f"a drift of {number(p.trend)} in the log odds over the trial"
        return [*pending * bool(p.pending), drift if p.trend else "no drift in the rates"]
