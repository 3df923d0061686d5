"""What every strategy offers the search loop.

A strategy is asked with the evidence so far, and keeps nothing of its own that the evidence does
not fix. That is what lets a stopped search resume to the result of an unbroken one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..evidence import Evidence
from ..points import Array, among, distinct
from ..search.belief import Belief, Pool
from ..space import Space
from ..surrogate.forecast import Model


@dataclass(frozen=True)
class Proposal:
    """Trials to run."""

    point: Array
    hypothesis: str
    trials: int


@dataclass(frozen=True)
class Step:
    """What to run next, and the belief and front that it was chosen on, if there were any."""

    proposals: list[Proposal]
    belief: Belief[Model] | None = None
    front: Pool | None = None
    settled: bool = False


@dataclass(frozen=True)
class Conclusion:
    """The front to report or, if it is empty, the `nearest` design."""

    belief: Belief[Model]
    front: Pool
    nearest: Array | None


class Strategy(ABC):
    """Ask and tell, where telling is adding to the evidence."""

    def __init__(self, space: Space) -> None:
        self.space, self.study = space, space.study

    @abstractmethod
    def ask(self, evidence: Evidence, remaining: int) -> Step:
        """The next evaluations, which together have at most `remaining` trials."""

    @abstractmethod
    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        """The front that the evidence supports, without the `excluded` designs."""

    def rng(self, step: int) -> np.random.Generator:
        """The strategy's own random numbers at one step."""
        return np.random.default_rng([self.study.search.seed, step])

    def reference(self, evidence: Evidence) -> Array:
        """The losses from which hypervolume is measured, which stay put as the search goes on."""
        reference = []
        for objective in self.study.objectives.values():
            if objective.quantity:
                values = evidence.observations(objective.quantity, evaluations=8).mean
            elif objective.formula:
                values = self.space.formula(objective.formula, self.space.survey)
            losses = objective.sign * values
            worst = losses.max() + (0.02 * np.ptp(losses) or 1.0)
            given = objective.reference
            reference.append(worst if given is None else objective.sign * given)
        return np.array(reference)

    def sobol_designs(self, count: int) -> Array:
        """Up to `count` allowed designs, evenly spread on each parameter's own scale."""
        rng = self.rng(0)
        points = self.space.sobol(8 * count, rng, logarithmic=False)
        points = np.vstack([points[self.space.allowed(points)], rng.permutation(self.space.survey)])
        return distinct(points)[:count]

    def everywhere(self, points: Array, trials: int, hypotheses: list[str]) -> list[Proposal]:
        """`trials` of each design under each hypothesis."""
        return [
            Proposal(point, hypothesis, trials) for point in points for hypothesis in hypotheses
        ]

    def unseen_hypotheses(self, evidence: Evidence) -> list[str]:
        """The hypotheses that still need an opening design."""
        needed = min(3, len(self.space.survey))
        unseen = [q.hypothesis for q in self.study.quantities if evidence.designs(q) < needed]
        return list(dict.fromkeys(unseen))

    def among_simulated(
        self, belief: Belief[Model], evidence: Evidence, excluded: Array
    ) -> Conclusion:
        """The front of the designs that have themselves been simulated."""
        points = evidence.points if belief.models else self.space.survey
        points = points[self.space.allowed(points) & ~among(points, excluded)]
        for model in belief.models.values():
            points = points[among(points, model.seen.points)]
        pool = belief.assess(points)
        front = pool.front()
        nearest = None if len(front) or not len(pool) else points[pool.shortfall.argmin()]
        return Conclusion(belief, front, nearest)
