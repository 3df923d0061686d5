"""The default search: constrained noisy hypervolume improvement over the whole design space."""

import math

import numpy as np

from ..evidence import Evidence
from ..points import Array, among, spread
from ..search.belief import Belief, Pool
from ..search.exploration import best_front, contenders, is_settled
from ..search.improvement import Plan, best_evaluations
from ..search.monte_carlo import best_designs
from ..space import Space
from ..surrogate.fitting import Surrogates
from ..surrogate.process import Process
from .base import Conclusion, Proposal, Step, Strategy

OPENING_TRIALS = 50
# A large budget buys more opening designs, up to this share of it.
OPENING_SHARE = 0.04
# A step takes this share of the trials spent so far, divided by two more than the dimensions.
STEP_GROWTH = 0.3
# A surrogate is not trusted to say that the front has settled before this many steps.
MIN_STEPS = 12
# With simulated objectives and constraints, one step in so many goes to the objectives.
OBJECTIVE_TURN = 4


class Hypervolume(Strategy):
    """The closed form for learning constraints, and qLogNEHVI for learning objectives."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.surrogates = Surrogates(space)

    def ask(self, evidence: Evidence, remaining: int) -> Step:
        if unseen := self.unseen_hypotheses(evidence):
            return Step(self._opening(evidence, unseen, remaining))
        rng = self.rng(evidence.steps)
        belief = self._belief(evidence)
        pool = contenders(belief, evidence.points, rng)
        # A simulated objective may turn out worse on the front than anywhere first seen.
        beyond = pool.losses.max(axis=0) + 0.02 * np.ptp(pool.losses, axis=0)
        is_given = [o.reference is not None for o in self.study.objectives.values()]
        reference = self.reference(evidence)
        reference = np.where(is_given, reference, np.maximum(reference, beyond))

        proposals = self._proposals(evidence, remaining, belief, pool, reference, rng)
        front = pool.front()
        settled = evidence.steps >= MIN_STEPS and is_settled(pool)
        if _is_rough(belief):
            settled = settled and bool(among(front.points, evidence.points).all())
        return Step(proposals, belief, front, settled)

    def monte_carlo_hypotheses(self, step: int) -> list[str]:
        """The hypotheses to simulate if this step is qLogNEHVI's, and otherwise none."""
        objectives = [o.quantity.hypothesis for o in self.study.objectives.values() if o.quantity]
        constrained = any(constraint.quantity for constraint in self.study.constraints.values())
        return [] if constrained and step % OBJECTIVE_TURN else list(dict.fromkeys(objectives))

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        belief = self._belief(evidence, final=True)
        if _is_rough(belief):
            conclusion = self.among_simulated(belief, evidence, excluded)
            if len(conclusion.front):
                return conclusion
        start = contenders(belief, evidence.points, self.rng(evidence.steps))
        best: Pool = best_front(belief, start, excluded)
        front = best[(best.slack >= 0) & ~among(best.points, excluded)]
        return Conclusion(belief, front, None if len(front) else best.points[0])

    def spent(self, evidence: Evidence) -> int:
        """The trials so far, as they bear on the size of the next step."""
        return evidence.simulations

    def _proposals(
        self,
        evidence: Evidence,
        remaining: int,
        belief: Belief[Process],
        pool: Pool,
        reference: Array,
        rng: np.random.Generator,
    ) -> list[Proposal]:
        if hypotheses := self.monte_carlo_hypotheses(evidence.steps):
            plan = self._plan(evidence, remaining, len(hypotheses))
            points = np.array(best_designs(belief, pool, reference, plan, rng))
            proposals = self.everywhere(points, plan.trials, hypotheses)
        else:
            plan = self._plan(evidence, remaining, 1)
            chosen = best_evaluations(belief, pool, evidence.points, reference, plan, rng)
            proposals = [Proposal(point, hypothesis, plan.trials) for point, hypothesis in chosen]
        return proposals

    def _belief(self, evidence: Evidence, final: bool = False) -> Belief[Process]:
        fits = {q: self.surrogates.fit(evidence, q, final) for q in self.study.quantities}
        return Belief(self.space, fits)

    def _opening(self, evidence: Evidence, hypotheses: list[str], remaining: int) -> list[Proposal]:
        """A few cheap evaluations, far apart: trials are worth more once the front is in view."""
        survey, each = self.space.survey, remaining // len(hypotheses)
        features = self.space.features(survey).shape[1]
        fewest = 2 * features + 4
        count = int(np.clip(OPENING_SHARE * each / OPENING_TRIALS, fewest, 5 * fewest))
        count = max(1, min(count, len(survey), each // 4))
        trials = int(np.clip(0.2 * each / count, 2, OPENING_TRIALS))
        sample = self.rng(evidence.steps).permutation(survey)[: 4 * count]
        points = sample[spread(self.space.to_unit(sample), count, [0])]
        return self.everywhere(points, trials, hypotheses)

    def _plan(self, evidence: Evidence, remaining: int, hypotheses: int) -> Plan:
        """Steps grow with the trials spent, so their number grows only as the log of the budget."""
        search, spent = self.study.search, self.spent(evidence)
        smallest = min(2 * OPENING_TRIALS, max(10, search.simulations // 40))
        size = max(smallest * search.batch, spent * STEP_GROWTH / (self.space.dimensions + 2))
        size = remaining if remaining < 1.5 * size else int(size)
        count = max(1, min(search.batch, size // (10 * hypotheses)))
        trials = size // (count * hypotheses)
        shrink = math.sqrt((spent + size) / (spent + remaining))
        return Plan(count, trials, shrink)


class MonteCarloHypervolume(Hypervolume):
    """qLogNEHVI at every step, with each design simulated under every hypothesis."""

    def monte_carlo_hypotheses(self, step: int) -> list[str]:
        return self.study.searched_hypotheses


def _is_rough(belief: Belief[Process]) -> bool:
    return any(belief.models[quantity].rough for _, quantity in belief.constraints)
