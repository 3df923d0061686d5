"""What a search is for. A goal says whether to stop, what to confirm, and what is left to learn."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .. import tuning
from ..designs.space import Space
from ..figures.sequential import squared_z
from ..forecast import shortlist_size
from ..results import StopReason
from ..search.acquisition import Targets
from ..search.candidates import Candidates
from ..search.confirmation import Tests, fewest
from ..search.evolution import is_settled
from ..search.pareto import spread_along
from ..search.proposals import Proposal
from ..search.shortlist import Shortlist, Shortlister, best_confirmed
from .view import View


@dataclass(frozen=True)
class Aim:
    """Unless it says to `stop`, or has `proposals` of its own, the step aims at `targets`, or else
    at the whole front. `more` is the trials that are likely to finish the search, if known."""

    stop: StopReason | None = None
    proposals: list[Proposal] = field(default_factory=list)
    targets: Targets | None = None
    more: float | None = None


class Goal:
    """The best front that a budget can buy."""

    def __init__(self, space: Space) -> None:
        self.space, self.study = space, space.study

    def aim(self, view: View, size: int, remaining: int) -> Aim:
        """What to do with a step of about `size` trials."""
        if self.study.search.stop_when_settled and is_settled(view.pool):
            return Aim("settled")
        return Aim()

    def confirmed(self, view: View) -> Candidates | None:
        """The designs to report as confirmed, or None if verification comes after the search."""
        return None


class Estimating(Goal):
    """The likeliest front, with nothing confirmed: to a precision, or on a budget."""

    def aim(self, view: View, size: int, remaining: int) -> Aim:
        precision = self.study.search.precision
        if not precision:
            halfway = remaining <= view.evidence.simulations
            audit = self._audit(view, remaining // 2) if halfway else []
            return Aim(proposals=audit) if audit else super().aim(view, size, remaining)
        if _is_hopeless(view):
            return Aim("settled")
        if (reached := view.precision_of_estimate()) > precision:
            return Aim(more=view.evidence.simulations * ((min(reached, 1) / precision) ** 2 - 1))
        audit = self._audit(view, remaining)
        return Aim(proposals=audit) if audit else Aim("precision")

    def confirmed(self, view: View) -> Candidates:
        return view.pool[:0]

    def _audit(self, view: View, most: int) -> list[Proposal]:
        """Trials of each held rate along the front. They go on where its estimate is past the
        limit, until that is no longer so or the test has proved liberal."""
        evidence, front, proposals = view.evidence, view.front, list[Proposal]()
        points = front.points[spread_along(front.losses, shortlist_size(self.study))]
        for held in self.study.constraints.values():
            if (quantity := held.quantity) is None or quantity in view.surrogate.models:
                continue
            name = quantity.hypothesis
            least = 2 * fewest(self.space, name)
            if not any(e.purpose == "audit" and e.hypothesis == name for e in evidence.evaluations):
                scenarios = range(self.space.grid_sizes[name])
                proposals += [
                    Proposal(p, name, least, s, "audit") for p in points for s in scenarios
                ]
            elif evidence.designs(quantity):
                seen = evidence.observations(quantity)
                for row in np.flatnonzero((seen.mean > held.limit) & (seen.count >= least)):
                    scenario, trials = int(seen.inputs[row, -1]), int(seen.count[row])
                    if trials < tuning.PATIENCE:
                        proposals.append(
                            Proposal(seen.points[row], name, trials, scenario, "audit")
                        )
        total = sum(each.trials for each in proposals)
        return [replace(p, trials=max(2, p.trials * min(most, total) // total)) for p in proposals]


class Confirming(Goal):
    """Confirmed designs that no rival betters by more than the precision."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.precision, self.tests = self.study.search.precision or 0.0, Tests(space)

    def aim(self, view: View, size: int, remaining: int) -> Aim:
        if _is_hopeless(view):
            return Aim("settled")
        confirmed = self.confirmed(view)
        reached = view.rivals.precision_of_shortlist(confirmed) if len(confirmed) else math.inf
        if not self.tests.limits:
            return Aim("precision" if reached <= self.precision else None)
        shortlister = Shortlister(
            view.quick, view.pool, view.rivals, view.evidence, self.tests, remaining, view.rng()
        )
        final = shortlister.choose(self.precision)
        if final and not final.cost and reached <= self.precision:
            return Aim("precision")
        more = final.cost if final else None
        shortlist = self._next(shortlister, final, reached, remaining)
        if not shortlist:
            return Aim(more=more)
        start = np.vstack([view.rivals.designs.points, shortlister.simulated])
        if len(start) and (
            targets := shortlist.open_rivals(view.quick, view.rivals, start, view.rng())
        ):
            return Aim(targets=targets, more=more)
        tests = [test for test in shortlist.tests if test.binding] or shortlist.tests
        share = min(1.0, size / max(1, sum(sum(test.binding.values()) for test in tests)))
        looks = [look for test in tests for look in test.next_trials(self.space, share)]
        return Aim(proposals=looks, more=more)

    def _next(
        self, shortlister: Shortlister, final: Shortlist | None, reached: float, remaining: int
    ) -> Shortlist | None:
        """The `final` shortlist, or a coarser one, so that a search cut short has an answer."""
        spent, cost = shortlister.evidence.simulations, final.cost if final else math.inf
        if remaining < 2 * min(spent, cost):
            # Near the cap, the tolerance widens until what is left can pay for it twice.
            tolerance, shortlist = self.precision, final
            while tolerance < min(1, reached) and not (
                shortlist and 2 * shortlist.cost < remaining
            ):
                tolerance *= math.sqrt(2)
                shortlist = shortlister.choose(tolerance)
            return shortlist if tolerance < reached else None
        # Trials go as the inverse square of the tolerance.
        tolerance = min(reached, 1 / 3) * math.sqrt(tuning.CHEAP)
        if tolerance * math.sqrt(tuning.CHEAP) >= self.precision:
            early = shortlister.choose(tolerance)
            if early and 0 < early.cost <= tuning.CHEAP * (spent + cost if final else spent):
                return early
        return final

    def confirmed(self, view: View) -> Candidates:
        if not self.tests.limits:
            return view.front[spread_along(view.front.losses, shortlist_size(self.study))]
        return best_confirmed(view.quick, self.tests.so_far(view.quick, view.evidence), view.rivals)


def goal_of(space: Space) -> Goal:
    """What the study's [search] table asks for."""
    search = space.study.search
    if not search.confirm:
        return Estimating(space)
    return Confirming(space) if search.precision else Goal(space)


def _is_hopeless(view: View) -> bool:
    """Whether nothing is feasible, or every design sits on a limit, as an exact test does."""
    evidence, pool = view.evidence, view.pool
    if not len(view.front) and is_settled(pool):
        return True
    if evidence.simulations < tuning.PATIENCE or not view.quick.constraints:
        return False
    boundary = max(squared_z(constraint) for constraint, _ in view.quick.constraints)
    most = 2 * evidence.simulations / boundary
    return bool(
        pool.difficulty.min() > most
        and view.quick.assess(view.quick.space.survey).difficulty.min() > most
    )
