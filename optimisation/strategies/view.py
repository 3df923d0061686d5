"""The design space as the surrogate sees it at one step."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.estimate import Estimate
from .. import tuning
from ..search.candidates import Candidates, Surrogate
from ..search.evolution import contenders
from ..search.optimum import optimum
from ..search.rivals import Rivals
from ..surrogate.evidence import Evidence
from ..surrogate.models import GPModel


@dataclass(frozen=True)
class View:
    """Each part is worked out when it is first wanted. `effort` multiplies the work of finding
    designs, and `pending` counts the evaluations that are still running."""

    surrogate: Surrogate[GPModel]
    evidence: Evidence
    effort: int = 1
    pending: int = 0

    def rng(self) -> np.random.Generator:
        """Random numbers that change only when the surrogate has more to go on."""
        seen = sum(len(self.evidence.counts(quantity)) for quantity in self.surrogate.models)
        return np.random.default_rng([self.surrogate.space.study.search.seed, seen, self.pending])

    @cached_property
    def quick(self) -> Surrogate[GPModel]:
        """The surrogate in the scenarios that bind at the latest designs."""
        return self.surrogate.screening(self.evidence.points[-tuning.TARGETS // 8 :])

    @cached_property
    def pool(self) -> Candidates:
        """The designs that may end on the front."""
        return contenders(self.quick, self.evidence.points, self.rng(), self.effort)

    @cached_property
    def front(self) -> Candidates:
        """The confident designs or, if nothing is to be confirmed, the likely ones."""
        if self.surrogate.space.study.search.confirm:
            return self.pool.front()
        return replace(self.pool, slack=self.pool.margin).front()

    @cached_property
    def rivals(self) -> Rivals:
        return Rivals(self.quick, self.pool, self.rng(), self.effort)

    @cached_property
    def optimum(self) -> Estimate | None:
        """The best feasible value, if there is one objective."""
        is_single = len(self.surrogate.space.study.objectives) == 1
        return optimum(self.quick, self.pool) if is_single else None

    def precision_of_estimate(self) -> float:
        """The share by which the truth may differ from the likeliest front, either way.

        A step of the grid counts as at most the precision that was asked for.
        """
        space, front = self.surrogate.space, self.front
        if len(space.study.objectives) > 1 and len(confident := self.pool.front()):
            # The truth lies between the confident designs and their rivals.
            return self.rivals.precision_of_front(confident) / 2
        if not (best := self.optimum) or not len(front):
            return math.inf
        reach = max(best.high - best.estimate, best.estimate - best.low)
        share = reach / max(abs(best.estimate), self.rivals.least_scale[0], 1e-12)
        if best.high - best.low <= (1 + 1e-9) * space.grid_steps(front.points).max():
            return min(share, space.study.search.precision or share)
        return float(share)
