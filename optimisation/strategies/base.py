"""What every strategy offers the search loop.

A strategy is asked with the evidence so far, and keeps nothing of its own that the evidence does
not fix. That is what lets a stopped search resume to the result of an unbroken one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from .. import tuning
from ..designs.points import Array, among, distinct
from ..designs.space import Space
from ..results import StopReason
from ..search.candidates import Candidates, Surrogate
from ..search.proposals import Proposal
from ..study import Quantity
from ..surrogate.calibration import prediction_errors, widening
from ..surrogate.evidence import Evidence
from ..surrogate.fitting import Fitter
from ..surrogate.models import GPModel, QuantityModel
from .view import View


@dataclass(frozen=True)
class Conclusion:
    """The front to report or, if it is empty, the `nearest` design.

    `surrogate` gives the figures, and `view` has the Gaussian processes, whether or not they do.
    `shortlist` is the designs that the strategy has itself confirmed, if it confirms any.
    """

    surrogate: Surrogate[QuantityModel]
    front: Candidates
    view: View
    nearest: Array | None = None
    shortlist: Candidates | None = None

    @property
    def fitted(self) -> Surrogate[GPModel]:
        return self.view.surrogate

    def precision(self, front: Candidates, confirmed: Candidates) -> float:
        """How far from the best the `confirmed` designs may be, or else the `front`."""
        if not self.fitted.space.study.search.confirm:
            return self.view.precision_of_estimate()
        if self.shortlist is not None and len(confirmed):
            return self.view.rivals.precision_of_shortlist(confirmed)
        return self.view.rivals.precision_of_front(front)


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
        # The fewest designs that show a trend in every parameter, and what it leaves unexplained.
        self.opening_size = 2 * space.one_hot_dimensions + 4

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
        models = {q: self.fit_one(evidence, q, final) for q in evidence.modelled}
        return Surrogate(self.space, models)

    def fit_one(self, evidence: Evidence, quantity: Quantity, final: bool) -> GPModel:
        model = self.fitter.fit(evidence, quantity, final)
        return replace(model, widening=widening(*prediction_errors(evidence.evaluations, model)))

    def final_view(self, evidence: Evidence) -> View:
        """The view that is reported: fitted afresh, and searched thoroughly."""
        return View(self.fit(evidence, final=True), evidence, tuning.FINAL_EFFORT)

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
                values = evidence.observations(
                    objective.quantity, evaluations=self.opening_size
                ).mean
            elif objective.formula:
                values = self.space.formula(objective.formula, self.space.survey)
            losses = objective.sign * values
            reference.append(float(just_beyond(losses)) if given is None else given)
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
        unseen = [q.hypothesis for q in evidence.modelled if evidence.designs(q) < needed]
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
        pool, view = self.among_simulated(surrogate, evidence, excluded), self.final_view(evidence)
        # Only the default model knows of a held rate that has proved too high.
        held = [(c, q) for c, q in view.surrogate.constraints if q not in surrogate.models]
        keeps = np.ones(len(pool), dtype=bool)
        for constraint, quantity in held:
            margins = view.surrogate.forecast(quantity, pool.points).margin(constraint)
            keeps &= margins.min(axis=1) >= ndtri(constraint.confidence)
        if len(front := pool[keeps].front()) or not len(pool):
            return Conclusion(surrogate, front, view)
        if held:
            surrogate, pool = view.surrogate, view.surrogate.assess(pool.points)
        return Conclusion(surrogate, front, view, pool.points[pool.shortfall.argmin()])


def just_beyond(losses: Array) -> Array:
    """A little more than the worst of each column, so that the worst design still has volume."""
    spread = np.ptp(losses, axis=0)
    return np.asarray(losses.max(axis=0) + np.where(spread > 0, 0.02 * spread, 1.0))
