"""Searching and confirming by turns, until the confirmed designs are near enough to the best."""

from dataclasses import replace

import numpy as np

from ..evidence import Evidence
from ..findings import doubtful_draws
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
from .hypervolume import MIN_STEPS, Hypervolume

# With no budget to go by, the search behaves as if it had at least this many trials left for each
# hypothesis, and always as many again as it has spent.
LEAST_HORIZON = 5000
# Confirmation begins once finishing is likely to take at most this many times the trials so far.
# Its trials inform the surrogate too, so little is lost if the shortlist then changes.
CONFIRMING_RATIO = 6.0
# A look adds at most this share of the trials so far, so that a poor choice is soon left.
LOOK_GROWTH = 0.3
# New rivals turn up, so a job takes about this many times the trials that are foreseen.
UNFORESEEN = 1.3
# Designs are first confirmed at this multiple of the precision, for a sixteenth of the trials, so
# that a job which is stopped early has an answer.
FIRST_TOLERANCE = 4.0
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
        spent, likely = evidence.simulations, likely_trials(self.study)
        horizon = min(remaining, max(spent, self.search.least_horizon(LEAST_HORIZON)))
        if unseen := self.unseen_hypotheses(evidence):
            opening = self.search.opening(evidence, unseen, min(remaining, 2 * horizon))
            return Step([] if pending else opening, total=likely)
        if pending and pending[0].purpose:
            return Step()
        rng = self.rng(evidence.steps + bool(pending))
        surrogate = self.fit(evidence)
        pool = contenders(surrogate, evidence.points, rng)
        so_far, shortlist = None, None
        if evidence.steps >= MIN_STEPS or remaining < spent:
            so_far = self._so_far(surrogate, evidence, pool, bound := Bound(surrogate, pool, rng))
            if self._is_hopeless(evidence, surrogate, pool):
                return Step([], so_far, "settled")
            shortlist = self._shortlist(surrogate, evidence, pool, bound, remaining, rng)
        if self._is_done(so_far, shortlist):
            if pending:
                return Step()
            # The last word goes to the fit that will be reported.
            surrogate = self.fit(evidence, final=True)
            pool, bound = self.explore(surrogate, evidence)
            so_far = self._so_far(surrogate, evidence, pool, bound)
            if self._is_done(so_far, shortlist):
                return Step([], so_far, "precision")
            shortlist = self._shortlist(surrogate, evidence, pool, bound, remaining, rng)
        looks, targets, total = list[Proposal](), None, max(likely, 3 * spent)
        if shortlist and shortlist.cost <= min(remaining, CONFIRMING_RATIO * spent):
            confirming = sum(test.cost for test in shortlist.tests)
            share = min(LOOK_SHARE, LOOK_GROWTH * spent / max(1, confirming))
            looks = [look for test in shortlist.tests for look in test.proposals(share)]
            targets = shortlist.open_rivals(surrogate, bound)
            if shortlist.tolerance == self.precision:
                total = round(UNFORESEEN * (spent + shortlist.cost))
            if looks and not targets:
                return Step(looks, so_far, total=total)
        proposals = self.search.propose(
            evidence, pending + looks, horizon, surrogate, pool, rng, targets=targets
        )
        return Step(looks + proposals, so_far, total=total)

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
        """The best confirmed designs: those within the precision, if they span the front."""
        if not surrogate.constraints:
            return front[spread_along(front.losses, shortlist_size(self.study))]
        points = [test.point for test in tests_so_far(surrogate, evidence) if test.confirmed]
        confirmed = surrogate.assess(np.array(points).reshape(-1, len(self.space.axes)))
        confirmed = confirmed[non_dominated(confirmed.losses, confirmed.slack)]
        gains = bound.gains(confirmed, self.precision)
        near = confirmed[gains.min(axis=2).max(axis=1, initial=0) <= self.precision]
        return (
            near
            if len(near) and bound.precision_of_shortlist(near) <= self.precision
            else confirmed
        )

    def _is_done(self, so_far: Conclusion | None, shortlist: Shortlist | None) -> bool:
        if so_far is None or so_far.bound is None or not so_far.shortlist:
            return False
        if shortlist and shortlist.cost and shortlist.tolerance == self.precision:
            return False
        return so_far.bound.precision_of_shortlist(so_far.shortlist) <= self.precision

    def _is_hopeless(
        self, evidence: Evidence, surrogate: Surrogate[GPModel], pool: Candidates
    ) -> bool:
        """Whether the trials repeat their draws, nothing is feasible, or every design sits on a
        limit, as an exact test does."""
        if doubtful_draws(evidence.evaluations):
            return True
        if not len(pool.front()) and self.search.is_settled(evidence, pool):
            return True
        if evidence.simulations < PATIENCE:
            return False
        easiest = (pool | surrogate.assess(self.space.survey)).difficulty.min()
        return bool(easiest * confirming_factor(surrogate) > 2 * evidence.simulations)

    def _shortlist(
        self,
        surrogate: Surrogate[GPModel],
        evidence: Evidence,
        pool: Candidates,
        bound: Bound,
        remaining: int,
        rng: np.random.Generator,
    ) -> Shortlist | None:
        """The designs to confirm, to the precision if there is an answer and trials to spare."""
        tests, spent = tests_so_far(surrogate, evidence), evidence.simulations
        if not surrogate.constraints or not len(bound):
            return None
        unanswered = not any(test.confirmed for test in tests)
        tolerance = self.precision * (FIRST_TOLERANCE if unanswered else 1)
        shortlister = Shortlister(surrogate, bound, tests, spent)
        shortlist = shortlister.choose(pool, tolerance, rng)
        # Near the cap, or if a first answer is overdue, the tolerance is widened until it is cheap.
        overdue = unanswered and spent > likely_trials(self.study) / 2
        while (overdue or remaining < 2 * spent) and tolerance < 1:
            if shortlist and shortlist.cost <= min(0.7 * remaining, 1.4 * spent):
                break
            tolerance *= 1.5
            shortlist = shortlister.choose(pool, tolerance, rng)
        return shortlist
