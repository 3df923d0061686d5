"""Searching and confirming by turns, until the confirmed designs are near enough to the best."""

import math
from dataclasses import replace

import numpy as np

from ..evidence import Evidence
from ..forecast import likely_trials, shortlist_size
from ..points import Array
from ..search.audit import only_nominates
from ..search.candidates import Candidates, Surrogate
from ..search.confirmation import LOOK_SHARE, confirming_factor, tests_so_far
from ..search.evolution import contenders
from ..search.pareto import non_dominated, spread_along
from ..search.precision import Bound
from ..search.proposals import Proposal
from ..search.shortlist import Shortlist, Shortlister
from ..surrogate.models import GPModel
from .base import Conclusion, Step, Strategy
from .hypervolume import MIN_STEPS, STEP_GROWTH, Hypervolume

# With no budget to go by, the search behaves as if it had at least this many trials left for each
# hypothesis, and always as many again as it has spent.
LEAST_HORIZON = 5000
# Confirmation begins once finishing is likely to take at most this many times the trials so far.
# Its trials inform the surrogate too, so little is lost if the shortlist then changes.
CONFIRMING_RATIO = 6.0
# A look adds at most this share of the trials so far, so that a poor choice is soon left.
LOOK_GROWTH = 0.3
# A design that needs no more than this share of them is finished in one look.
LEAST_LOOK = 0.015
# New rivals turn up, so a job takes about this many times the trials that are foreseen.
UNFORESEEN = 1.3
# Designs are first confirmed at this multiple of the precision, for a sixteenth of the trials, so
# that a job which is stopped early has an answer.
FIRST_TOLERANCE, LEAST_FIRST_TOLERANCE = 4.0, 0.08
# On the way, designs that would halve the precision reached are confirmed if that is cheap beside
# finishing, and takes at most this share of the trials so far.
INTERIM_SHARE = 0.6
# Finishing may take this many times its forecast. If that passes the cap, halving is worth more.
OVERRUN = 8
# After this share of its likely trials, a search with much left to do also looks for designs that
# are quicker to confirm. In a step, it gives them at most the second share of the trials so far.
STALLED_SHARE, EXPLORING_SHARE = 0.15, 0.06
# After this many trials, the search gives up if even the safest design would take twice as many.
PATIENCE = 200_000


class ToPrecision(Strategy):
    """The steps of `search`, and the confirmation of a shortlist as soon as that is affordable."""

    def __init__(self, search: Hypervolume) -> None:
        super().__init__(search.space)
        self.search, self.precision = search, self.study.search.precision or 0.0

    def fit(self, evidence: Evidence, final: bool = False) -> Surrogate[GPModel]:
        return self.search.fit(evidence, final)

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        if unseen := self.unseen_hypotheses(evidence):
            trials = min(remaining, 2 * self._horizon(evidence, remaining))
            opening = self.search.opening(evidence, unseen, trials)
            return Step([] if pending else opening, total=likely_trials(self.study))
        if pending and pending[0].purpose:
            return Step()
        rng = self.rng(evidence.steps + bool(pending))
        surrogate = self.fit(evidence)
        pool = contenders(surrogate, evidence.points, rng, breadth=self.breadth(evidence))
        spent, horizon = evidence.simulations, self._horizon(evidence, remaining)
        if evidence.steps < MIN_STEPS and remaining >= spent:
            proposals = self.search.propose(evidence, pending, horizon, surrogate, pool, rng)
            return Step(proposals, total=max(likely_trials(self.study), 3 * spent))
        so_far = self._so_far(surrogate, evidence, pool, Bound(surrogate, pool, rng))
        if self._is_hopeless(evidence, surrogate, pool):
            return Step([], so_far, "settled")
        shortlist = self._shortlist(so_far, evidence, pool, remaining, rng)
        if self._is_done(so_far, shortlist):
            if pending:
                return Step()
            # The last word goes to the fit that will be reported.
            surrogate = self.fit(evidence, final=True)
            pool, bound = self.explore(surrogate, evidence)
            so_far = self._so_far(surrogate, evidence, pool, bound)
            if self._is_done(so_far, shortlist):
                return Step([], so_far, "precision")
            shortlist = self._shortlist(so_far, evidence, pool, remaining, rng)
        return self._step(so_far, shortlist, pool, evidence, pending, remaining, rng)

    def _step(
        self,
        so_far: Conclusion,
        shortlist: Shortlist | None,
        pool: Candidates,
        evidence: Evidence,
        pending: list[Proposal],
        remaining: int,
        rng: np.random.Generator,
    ) -> Step:
        """Looks at the shortlist if that is affordable, and trials of what stands in its way."""
        surrogate, bound = so_far.fitted, so_far.bound
        assert bound is not None
        spent, likely = evidence.simulations, likely_trials(self.study)
        looks, tries, targets = list[Proposal](), list[Proposal](), None
        total, stalled = max(likely, 3 * spent), spent > STALLED_SHARE * likely
        if shortlist and 0 < shortlist.cost <= min(remaining, CONFIRMING_RATIO * spent):
            confirming = sum(test.cost for test in shortlist.tests)
            share = min(LOOK_SHARE, LOOK_GROWTH * spent / max(1, confirming))
            for test in shortlist.tests:
                finishing = min(1.5, LEAST_LOOK * spent / max(1, test.cost))
                looks += test.proposals(max(share, finishing))
            if shortlist.tolerance == self.precision:
                total = round(UNFORESEEN * (spent + shortlist.cost))
                stalled &= shortlist.cost > INTERIM_SHARE * spent
            # Searching waits if confirmation is nearly done, or needs the trials that are left.
            if looks and min(2 * confirming, remaining - 2 * confirming) < STEP_GROWTH * spent:
                return Step(looks, so_far, total=total)
            targets = shortlist.open_rivals(surrogate, bound)
        elif shortlist and stalled and evidence.steps % 2:
            targets = shortlist.open_rivals(surrogate, bound)
        if stalled and bound and surrogate.constraints:
            shortlister = Shortlister(surrogate, bound, tests_so_far(surrogate, evidence), spent)
            tries = shortlister.explore(pool, self.precision, round(EXPLORING_SHARE * spent), rng)
        if targets or not looks:
            horizon = self._horizon(evidence, remaining)
            tries += self.search.propose(
                evidence, pending + looks + tries, horizon, surrogate, pool, rng, targets=targets
            )
        return Step(looks + tries, so_far, total=total)

    def _horizon(self, evidence: Evidence, remaining: int) -> int:
        return min(remaining, max(evidence.simulations, self.search.least_horizon(LEAST_HORIZON)))

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        conclusion = self.search.conclude(evidence, excluded)
        surrogate, bound = conclusion.fitted, conclusion.bound
        assert bound is not None
        front = surrogate.assess(conclusion.front.points)
        shortlist = self._confirmed(surrogate, evidence, front, bound)
        if len(shortlist) and only_nominates(surrogate):
            front = shortlist
        return replace(conclusion, surrogate=surrogate, front=front, shortlist=shortlist)

    def _so_far(
        self, surrogate: Surrogate[GPModel], evidence: Evidence, pool: Candidates, bound: Bound
    ) -> Conclusion:
        shortlist = self._confirmed(surrogate, evidence, front := pool.front(), bound)
        return Conclusion(surrogate, front, surrogate, bound, shortlist=shortlist)

    def _confirmed(
        self, surrogate: Surrogate[GPModel], evidence: Evidence, front: Candidates, bound: Bound
    ) -> Candidates:
        """The best confirmed designs: as near the front as they can be, and spanning it."""
        if not surrogate.constraints:
            return front[spread_along(front.losses, shortlist_size(self.study))]
        points = [test.point for test in tests_so_far(surrogate, evidence) if test.confirmed]
        confirmed = surrogate.assess(np.array(points).reshape(-1, len(self.space.axes)))
        confirmed = confirmed[non_dominated(confirmed.losses, confirmed.slack)]
        if len(confirmed) < 2:
            return confirmed
        # Those confirmed early on may be far from the front, and are left out unless needed.
        gaps = bound.gains(confirmed, self.precision).min(axis=2).max(axis=1, initial=0)
        subsets = [confirmed[gaps <= gap] for gap in sorted(gaps, reverse=True)]
        best = min(subsets, key=lambda s: max(self.precision, bound.precision_of_shortlist(s)))
        first = [int(best.losses[:, 0].argmin())]
        return best[sorted(spread_along(best.losses, shortlist_size(self.study), first))]

    def _is_done(self, so_far: Conclusion, shortlist: Shortlist | None) -> bool:
        if so_far.bound is None or not so_far.shortlist:
            return False
        if shortlist and shortlist.cost and shortlist.tolerance == self.precision:
            return False
        return so_far.bound.precision_of_shortlist(so_far.shortlist) <= self.precision

    def _is_hopeless(
        self, evidence: Evidence, surrogate: Surrogate[GPModel], pool: Candidates
    ) -> bool:
        """Whether nothing is feasible, or every design sits on a limit, as an exact test does."""
        if not len(pool.front()) and self.search.is_settled(evidence, pool):
            return True
        if evidence.simulations < PATIENCE:
            return False
        easiest = (pool | surrogate.assess(self.space.survey)).difficulty.min()
        return bool(easiest * confirming_factor(surrogate) > 2 * evidence.simulations)

    def _shortlist(
        self,
        so_far: Conclusion,
        evidence: Evidence,
        pool: Candidates,
        remaining: int,
        rng: np.random.Generator,
    ) -> Shortlist | None:
        """The designs to confirm, to the precision if there is an answer and trials to spare."""
        surrogate, bound = so_far.fitted, so_far.bound
        tests, spent = tests_so_far(surrogate, evidence), evidence.simulations
        if not surrogate.constraints or not bound:
            return None
        # A dominated design may still be the quickest to confirm.
        pool |= surrogate.assess(evidence.points[self.space.allowed(evidence.points)])
        unanswered = not any(test.confirmed for test in tests)
        first = max(FIRST_TOLERANCE * self.precision, LEAST_FIRST_TOLERANCE)
        tolerance = first if unanswered else self.precision
        shortlister = Shortlister(surrogate, bound, tests, spent)
        shortlist = shortlister.choose(pool, tolerance, rng)
        cost = shortlist.cost if shortlist else math.inf
        half = bound.precision_of_shortlist(so_far.shortlist) / 2 if so_far.shortlist else 0
        if half > 1.5 * tolerance and (interim := shortlister.choose(pool, half, rng)):
            share = 1 / 2 if OVERRUN * cost > remaining else 1 / OVERRUN
            if 0 < interim.cost <= min(share * cost, remaining / 2, INTERIM_SHARE * spent):
                return interim
        # Near the cap, or if a first answer is overdue, the tolerance is widened until it is cheap.
        overdue = unanswered and spent > STALLED_SHARE * likely_trials(self.study)
        while (overdue or remaining < 2 * spent) and tolerance < 1:
            if shortlist and shortlist.cost <= min(0.7 * remaining, 1.4 * spent):
                break
            tolerance *= 1.5
            shortlist = shortlister.choose(pool, tolerance, rng)
        return shortlist
