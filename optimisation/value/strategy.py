"""The default search, for a study in which some evaluations are of value.

Those have a fixed size, which dwarfs a first look at power. So the budget is split, and the two
take turns in such a way that both run out together.
"""

import math

import numpy as np

from ..designs.points import Array, spread
from ..designs.space import Space
from ..search.acquisition import Targets, best_evaluations, choose_targets
from ..search.candidates import Surrogate
from ..search.proposals import Plan, Proposal, everywhere
from ..strategies.base import Step
from ..strategies.hypervolume import Hypervolume
from ..strategies.view import View
from ..study.value import FEWEST_EVALUATIONS, HYPOTHESIS
from ..surrogate.evidence import Evidence
from ..surrogate.models import GPModel
from .acquisition import choose_evsi_designs
from .estimates import EVSI
from .surrogate import Money, SharedErrors, ValueModel, ValueSurrogate
from .valuing import OTHERS_SHARE

# The surrogate of value is not trusted to say that the front has settled on fewer evaluations.
EVALUATIONS_TO_SETTLE = 20


class ValueSearch(Hypervolume):
    """Each evaluation of value has `rows` trials, which is plenty to keep any workers busy."""

    def __init__(self, space: Space, rows: int) -> None:
        super().__init__(space)
        self.rows = rows
        self.others = [name for name in self.study.searched_hypotheses if name != HYPOTHESIS]

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        return Step() if pending else super().ask(evidence, pending, remaining)

    def is_early(self, evidence: Evidence) -> bool:
        enough = FEWEST_EVALUATIONS if self.study.search.precision else EVALUATIONS_TO_SETTLE
        return _valued(evidence) < enough or super().is_early(evidence)

    def least_horizon(self, trials: int) -> int:
        return trials * len(self.others) + FEWEST_EVALUATIONS * self.rows

    def spent(self, evidence: Evidence) -> int:
        return evidence.simulations - self.rows * _valued(evidence)

    def _affordable(self, evidence: Evidence, remaining: int) -> int:
        """The evaluations of value that leave the other hypotheses their share."""
        kept = OTHERS_SHARE * (evidence.simulations + remaining) - self.spent(evidence)
        for_others = max(0, round(kept)) if len(evidence.hypotheses) > 1 else 0
        return int((remaining - for_others) // self.rows)

    def opening(self, evidence: Evidence, hypotheses: list[str], remaining: int) -> list[Proposal]:
        affordable, proposals = self._affordable(evidence, remaining), []
        if others := [name for name in hypotheses if name != HYPOTHESIS]:
            proposals = super().opening(evidence, others, remaining - affordable * self.rows)
        if HYPOTHESIS in hypotheses:
            survey, seen = self.space.survey, evidence.designs(EVSI)
            wanted = min(2 * self.space.one_hot_dimensions + 5, max(4, affordable // 2))
            # The same sequence each time, since the first step tries only its first design.
            sample = self.rng(0).permutation(survey)[: 20 * wanted]
            points = sample[spread(self.space.to_unit(sample), seen + wanted, [0])]
            points = np.array([p for p in points if not evidence.trials(p, HYPOTHESIS)])
            count = min(max(1, wanted - seen), affordable)
            proposals += everywhere(points[:count], self.rows, [HYPOTHESIS])
        return proposals

    def propose(
        self, view: View, pending: list[Proposal], remaining: int, targets: Targets | None = None
    ) -> list[Proposal]:
        evidence, surrogate, pool, rng = view.evidence, view.quick, view.pool, view.rng()
        others = [name for name in evidence.hypotheses if name != HYPOTHESIS]
        done, affordable = _valued(evidence), self._affordable(evidence, remaining)
        left, spent = remaining - affordable * self.rows, self.spent(evidence)
        behind = spent * (done + affordable) < done * (spent + left)
        targets = targets or choose_targets(pool, self.hypervolume_reference(view), rng)
        if others and left and (not affordable or (behind and left >= 20 * len(others))):
            plan = self.plan(evidence, others, pending, left)
            return best_evaluations(surrogate, pool, evidence.points, targets, plan, rng)
        if not affordable:
            return []
        count = min(self.study.search.batch, affordable)
        is_objective = any(o.hypothesis == HYPOTHESIS for o in self.study.objectives.values())
        is_limited = any(c.hypothesis == HYPOTHESIS for c in self.study.constraints.values())
        if is_limited and (not is_objective or done % 2):
            shrink = math.sqrt((done + count) / (done + affordable))
            plan = Plan(count, self.rows, shrink, [HYPOTHESIS], pending)
            return best_evaluations(surrogate, pool, evidence.points, targets, plan, rng)
        points: list[Array] = choose_evsi_designs(surrogate, pool, count, self.rows, rng)
        return everywhere(np.array(points), self.rows, [HYPOTHESIS])

    def fit(self, evidence: Evidence, final: bool = False) -> Surrogate[GPModel]:
        evsi, models = self.fitter.fit(evidence, EVSI, final), {}
        errors = SharedErrors([each.value for each in evidence.evaluations if each.value])
        for quantity in evidence.modelled:
            if quantity.hypothesis == HYPOTHESIS:
                seen = evidence.observations(quantity)
                model: GPModel = ValueModel(
                    self.space, quantity, seen, Money(seen), evsi.gp, evsi=evsi, errors=errors
                )
            else:
                model = self.fit_one(evidence, quantity, final)
            models[quantity] = model
        return ValueSurrogate(self.space, models)


def _valued(evidence: Evidence) -> int:
    """The evaluations of value so far."""
    return len(evidence.counts(EVSI))
