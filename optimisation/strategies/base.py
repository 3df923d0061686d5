"""What every strategy offers the search loop.

A strategy is asked with the evidence so far, and keeps nothing of its own that the evidence does
not fix. That is what lets a stopped search resume to the result of an unbroken one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from ..evidence import Evidence
from ..points import Array, among, distinct
from ..results import StopReason
from ..search.audit import widening
from ..search.candidates import Candidates, Surrogate
from ..search.evolution import contenders
from ..search.precision import Bound
from ..search.proposals import Proposal
from ..space import Space
from ..surrogate.fitting import Fitter
from ..surrogate.models import GPModel, QuantityModel

# How many times the usual effort goes into searching the surrogate for what is reported.
FINAL_EFFORT = 3
# Beyond this many trials, the surrogate's error between designs outweighs that of an evaluation.
# So the search takes in more designs, by the root of the trials and up to a limit.
MANY_TRIALS, MOST_BREADTH = 40_000, 4


@dataclass(frozen=True)
class Conclusion:
    """The front to report or, if it is empty, the `nearest` design.

    `surrogate` gives the figures, and `fitted` is the Gaussian processes, whether or not they do.
    `shortlist` is the designs that the strategy has itself confirmed, if it confirms any.
    """

    surrogate: Surrogate[QuantityModel]
    front: Candidates
    fitted: Surrogate[GPModel]
    bound: Bound | None = None
    nearest: Array | None = None
    shortlist: Candidates | None = None


@dataclass(frozen=True)
class Step:
    """What to run next, and the conclusion so far if there is one.

    With no proposals, the strategy waits for those pending. If none is, the search ends for the
    reason `stop`. `total` is the trials that it is expected to take, if that is not its budget.
    """

    proposals: list[Proposal] = field(default_factory=list)
    so_far: Conclusion | None = None
    stop: StopReason = "budget"
    total: int | None = None


class Strategy(ABC):
    """Ask and tell, where telling is adding to the evidence."""

    def __init__(self, space: Space) -> None:
        self.space, self.study, self.fitter = space, space.study, Fitter(space)

    @abstractmethod
    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        """The next evaluations, with at most `remaining` trials, while `pending` ones run."""

    @abstractmethod
    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        """The front that the evidence supports, without the `excluded` designs."""

    def rng(self, step: int) -> np.random.Generator:
        """The strategy's own random numbers at one step."""
        return np.random.default_rng([self.study.search.seed, step])

    def fit(self, evidence: Evidence, final: bool = False) -> Surrogate[GPModel]:
        """A Gaussian process for each quantity, widened where its predictions have missed."""
        fits = (self.fitter.fit(evidence, quantity, final) for quantity in self.study.quantities)
        models = {m.quantity: replace(m, widening=widening(evidence, m)) for m in fits}
        return Surrogate(self.space, models)

    def breadth(self, evidence: Evidence) -> float:
        """The factor on the designs that a step considers and simulates."""
        return float(np.clip(evidence.simulations / MANY_TRIALS, 1, MOST_BREADTH**2) ** 0.5)

    def explore(
        self, surrogate: Surrogate[GPModel], evidence: Evidence
    ) -> tuple[Candidates, Bound]:
        """The contenders and the bound, both sought thoroughly."""
        rng = self.rng(evidence.steps)
        pool = contenders(surrogate, evidence.points, rng, FINAL_EFFORT, self.breadth(evidence))
        return pool, Bound(surrogate, pool, rng, FINAL_EFFORT)

    @property
    def worst_losses(self) -> list[float | None]:
        """The worst of interest in each objective, if its `reference` or a limit on it says."""
        constraints, worst = self.study.constraints.values(), []
        for each in self.study.objectives.values():
            same = (c for c in constraints if c.quantity and c.quantity == each.quantity)
            ends = [each.reference, *(c.limit for c in same if c.sign == -each.sign)]
            worst.append(next((each.sign * end for end in ends if end is not None), None))
        return worst

    def reference(self, evidence: Evidence) -> Array:
        """The losses from which hypervolume is measured, which stay put as the search goes on."""
        reference = []
        for objective, given in zip(self.study.objectives.values(), self.worst_losses, strict=True):
            if objective.quantity:
                values = evidence.observations(objective.quantity, evaluations=8).mean
            elif objective.formula:
                values = self.space.formula(objective.formula, self.space.survey)
            losses = objective.sign * values
            worst = losses.max() + (0.02 * np.ptp(losses) or 1.0)
            reference.append(worst if given is None else given)
        return np.array(reference)

    def sobol_designs(self, count: int) -> Array:
        """Up to `count` allowed designs, evenly spread over each parameter's range."""
        rng = self.rng(0)
        points = self.space.sobol(8 * count, rng, "linear")
        points = np.vstack([points[self.space.allowed(points)], rng.permutation(self.space.survey)])
        return distinct(points)[:count]

    def unseen_hypotheses(self, evidence: Evidence) -> list[str]:
        """The hypotheses that still need an opening design."""
        needed = min(3, len(self.space.survey))
        unseen = [q.hypothesis for q in self.study.quantities if evidence.designs(q) < needed]
        return list(dict.fromkeys(unseen))

    def among_simulated(
        self, surrogate: Surrogate[QuantityModel], evidence: Evidence, excluded: Array
    ) -> Candidates:
        """The allowed designs of which every model has its own observations."""
        points = evidence.points if surrogate.models else self.space.survey
        points = points[self.space.allowed(points) & ~among(points, excluded)]
        for model in surrogate.models.values():
            points = points[among(points, model.seen.points)]
            points = points[np.array([model.knows(point) for point in points], dtype=bool)]
        return surrogate.assess(points)

    def conclude_on_simulated(
        self, surrogate: Surrogate[QuantityModel], evidence: Evidence, excluded: Array
    ) -> Conclusion:
        """The front of the simulated designs, with the default model's view of what is left."""
        pool, fitted = self.among_simulated(surrogate, evidence, excluded), self.fit(evidence, True)
        front = pool.front()
        nearest = None if len(front) or not len(pool) else pool.points[pool.shortfall.argmin()]
        return Conclusion(surrogate, front, fitted, self.explore(fitted, evidence)[1], nearest)
