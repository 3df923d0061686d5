"""The default search, for a study in which some evaluations are of value.

Those have a fixed size, which dwarfs a first look at power. So the budget is split, and the two
take turns in such a way that both run out together.
"""

import math

import numpy as np

from ..evidence import Evidence
from ..points import Array, spread
from ..search.belief import Belief, Pool
from ..search.improvement import Plan, best_evaluations
from ..space import Space
from ..strategies.base import Proposal, Step
from ..strategies.hypervolume import OBJECTIVE_TURN, Hypervolume
from ..surrogate.process import Process
from .acquisition import most_telling
from .figures import EVSI
from .settings import HYPOTHESIS
from .surrogate import SharedErrors, ValueBelief, ValueProcess
from .valuer import OTHERS_SHARE

# The surrogate of value is not trusted to say that the front has settled on fewer evaluations.
EVALUATIONS_TO_SETTLE = 20


class ValueSearch(Hypervolume):
    """Each evaluation of value has `rows` trials."""

    def __init__(self, space: Space, rows: int) -> None:
        super().__init__(space)
        self.rows = rows
        self.others = [name for name in self.study.searched_hypotheses if name != HYPOTHESIS]

    def ask(self, evidence: Evidence, remaining: int) -> Step:
        step = super().ask(evidence, remaining)
        if step.settled and len(evidence.values) < EVALUATIONS_TO_SETTLE:
            return Step(step.proposals, step.belief, step.front)
        return step

    def spent(self, evidence: Evidence) -> int:
        return evidence.simulations - self.rows * len(evidence.values)

    def monte_carlo_hypotheses(self, step: int) -> list[str]:
        named = (o.hypothesis for o in self.study.objectives.values())
        objectives = list(dict.fromkeys(name for name in named if name and name in self.others))
        constrained = any(c.hypothesis in self.others for c in self.study.constraints.values())
        return [] if constrained and step % OBJECTIVE_TURN else objectives

    def _affordable(self, evidence: Evidence, remaining: int) -> int:
        """The evaluations of value that leave the other hypotheses their share."""
        kept = OTHERS_SHARE * (evidence.simulations + remaining) - self.spent(evidence)
        return int((remaining - max(0, round(kept)) * bool(self.others)) // self.rows)

    def _opening(self, evidence: Evidence, hypotheses: list[str], remaining: int) -> list[Proposal]:
        affordable, proposals = self._affordable(evidence, remaining), []
        if others := [name for name in hypotheses if name != HYPOTHESIS]:
            proposals = super()._opening(evidence, others, remaining - affordable * self.rows)
        if HYPOTHESIS in hypotheses:
            survey, seen = self.space.survey, evidence.designs(EVSI)
            wanted = min(2 * self.space.features(survey).shape[1] + 5, max(4, affordable // 2))
            # The same sequence each time, since the first step tries only its first design.
            sample = self.rng(0).permutation(survey)[: 20 * wanted]
            points = sample[spread(self.space.to_unit(sample), seen + wanted, [0])]
            points = np.array([p for p in points if not evidence.trials(p, HYPOTHESIS)])
            count = min(max(1, wanted - seen), affordable)
            proposals += self.everywhere(points[:count], self.rows, [HYPOTHESIS])
        return proposals

    def _proposals(
        self,
        evidence: Evidence,
        remaining: int,
        belief: Belief[Process],
        pool: Pool,
        reference: Array,
        rng: np.random.Generator,
    ) -> list[Proposal]:
        assert isinstance(belief, ValueBelief)
        done, affordable = len(evidence.values), self._affordable(evidence, remaining)
        left, spent = remaining - affordable * self.rows, self.spent(evidence)
        behind = spent * (done + affordable) < done * (spent + left)
        if self.others and (not affordable or (behind and left >= 20 * len(self.others))):
            return super()._proposals(evidence, left, belief.learning(False), pool, reference, rng)
        if not affordable:
            return []
        count = min(self.study.search.batch, affordable)
        is_objective = any(o.hypothesis == HYPOTHESIS for o in self.study.objectives.values())
        if (own := belief.learning(True)).constraints and (not is_objective or done % 2):
            plan = Plan(count, self.rows, math.sqrt((done + count) / (done + affordable)))
            chosen = best_evaluations(own, pool, evidence.points, reference, plan, rng)
            points = [point for point, _ in chosen]
        else:
            points = most_telling(belief, pool, count, self.rows, rng)
        return self.everywhere(np.array(points), self.rows, [HYPOTHESIS])

    def _belief(self, evidence: Evidence, final: bool = False) -> Belief[Process]:
        evsi, errors = self.surrogates.fit(evidence, EVSI, final), SharedErrors(evidence.values)
        return ValueBelief(
            self.space,
            {
                quantity: ValueProcess(evsi, quantity, evidence.observations(quantity), errors)
                if quantity.hypothesis == HYPOTHESIS
                else self.surrogates.fit(evidence, quantity, final)
                for quantity in self.study.quantities
            },
        )
