"""Choosing which designs to confirm.

A design far from its limits is quick to confirm, but then it takes many trials to rule out the
rivals that would better it by more than the tolerance. The shortlist spans the front with the
designs for which both are cheapest. So one that is too near its limit to settle gives way to a
safer neighbour.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..points import Array, Indices, Mask, locate, spread
from ..surrogate.models import GPModel
from .acquisition import MAX_TARGETS, Targets
from .candidates import Candidates, Surrogate
from .confirmation import FEWEST_TRIALS, Stream, Test, confirming_factor, test_of
from .evolution import CHILDREN, evolve
from .pareto import non_dominated, spread_along
from .precision import Bound
from .proposals import Proposal

# Up to this share of the trials spent so far, a design is not chosen for being cheaper.
CHEAP = 0.1
# A design between the ends of the front is left out if it would take more than this share of them.
TOO_DEAR = 0.5
# A design gives way to one that dominates it if that takes at most this share of them.
IMPROVING = 0.2
# A rival with a threat above this is not expected ever to be ruled out.
LASTING_THREAT = -0.03
# Each anchor keeps this many of its best designs from one generation to the next.
KEPT = 10
# A design is worth a try if it would be among the quickest to confirm, were its gaps to the limits
# this many standard deviations wider than they seem.
HOPE = 2.0
# So many are tried for each anchor, unless even then they would take this many trials.
TRIED, NO_HOPE = 5, 1e11


@dataclass(frozen=True)
class Shortlist:
    """Designs to confirm to `tolerance`, and the likely `cost` of finishing, in trials.

    A rival must not be below a row of `marks` in every objective.
    """

    tests: list[Test]
    marks: Array
    tolerance: float
    cost: float

    def open_rivals(self, surrogate: Surrogate[GPModel], bound: Bound) -> Targets | None:
        """The rivals that will still be plausible once these designs are confirmed, if any."""
        planned = [p for test in self.tests for p in test.proposals(1.0)]
        rivals = _expecting(surrogate, planned).assess(bound.rivals.points)
        threats = bound.threats(self.marks, rivals).min(axis=0)
        rows = np.argsort(-threats.max(axis=0), kind="stable")[:MAX_TARGETS]
        if not len(rows := rows[threats.max(axis=0)[rows] >= -1]):
            return None
        corners = np.minimum(self.marks[threats.argmax(axis=0)], 2 * np.abs(rivals.losses) + 1)
        return Targets(corners[rows], np.ones(len(rows)), bound.rivals[rows])


class Shortlister:
    """Picks designs near *anchors*, which are points of the front as it most likely is."""

    def __init__(
        self, surrogate: Surrogate[GPModel], bound: Bound, tests: list[Test], spent: int
    ) -> None:
        self.surrogate, self.bound, self.tests, self.spent = surrogate, bound, tests, spent
        study = surrogate.space.study
        self.size = max(1, study.verification.shortlist) if len(study.objectives) > 1 else 1
        self.ends = min(self.size, len(study.objectives))
        self.tested = np.array([t.point for t in tests]).reshape(-1, len(study.design))

    def choose(
        self, pool: Candidates, tolerance: float, rng: np.random.Generator
    ) -> Shortlist | None:
        """The shortlist, or None if no design could yet stand for some end of the front."""
        if not len(anchors := self._anchors(pool)):
            return None
        pool = self._evolve(self.surrogate, pool, anchors, tolerance, CHILDREN, rng)
        if self.tests:
            pool = self.surrogate.assess(self.tested) | pool
        return self._pick(pool, anchors, tolerance)

    def explore(
        self, pool: Candidates, tolerance: float, trials: int, rng: np.random.Generator
    ) -> list[Proposal]:
        """At most `trials`, of little-known designs that may be quick to confirm.

        Hypervolume improvement neglects these, as they are no better than a design on its limit.
        """
        if not len(anchors := self._anchors(pool)):
            return []
        surrogate, proposals, most = self.surrogate, list[Proposal](), trials // 4
        hopeful = replace(surrogate, gap_caution=-HOPE)
        pool = hopeful.assess(pool.points)
        pool = self._evolve(hopeful, pool, anchors, tolerance, 4 * CHILDREN, rng)
        costs = self._costs(pool, tolerance)
        best = np.argsort(self._scores(pool, anchors, costs, tolerance), axis=0, kind="stable")[
            :TRIED
        ]
        has_hope = np.take_along_axis(costs[:, self._roles(anchors)], best, axis=0) < NO_HOPE
        for row in dict.fromkeys(best[has_hope].tolist()):
            if new := _halving(surrogate, pool.points[row], min(most, trials)):
                trials -= sum(proposal.trials for proposal in new)
                surrogate, proposals = _expecting(surrogate, new), proposals + new
        return proposals

    def _anchors(self, pool: Candidates) -> Array:
        """The losses at the ends of the likeliest front, and then along it."""
        pool |= self.bound.rivals
        if not len(losses := pool.losses[pool.margin >= 0]):
            return losses
        losses = losses[non_dominated(losses)]
        ends = losses.argmin(axis=0)[: self.ends]
        return np.vstack([losses[ends], losses[spread_along(losses, 3 * self.size)]])

    def _roles(self, anchors: Array) -> Indices:
        """The column of `_costs` that applies to each anchor."""
        return np.arange(len(anchors)).clip(max=self.ends)

    def _evolve(
        self,
        surrogate: Surrogate[GPModel],
        pool: Candidates,
        anchors: Array,
        tolerance: float,
        children: int,
        rng: np.random.Generator,
    ) -> Candidates:
        def select(pool: Candidates) -> Candidates:
            scores = self._scores(pool, anchors, self._costs(pool, tolerance), tolerance)
            return pool[np.unique(np.argsort(scores, axis=0, kind="stable")[:KEPT])]

        generations = (2 + surrogate.space.dimensions) * (surrogate.space.size > len(pool))
        return evolve(surrogate, pool, select, generations, children, rng)

    def _pick(self, pool: Candidates, anchors: Array, tolerance: float) -> Shortlist | None:
        costs, marks = self._costs(pool, tolerance), self.bound.marks(pool, tolerance)
        scores, chosen = self._scores(pool, anchors, costs, tolerance), dict[int, float]()

        def best(anchor: int, eligible: Mask, costs: Array) -> int:
            done = eligible & (costs == 0)
            return int(
                np.where(done if done.any() else eligible, scores[:, anchor], np.inf).argmin()
            )

        end_marks = np.full((self.ends, marks.shape[1]), np.inf)
        for end in range(self.ends):
            if not (possible := np.isfinite(costs[:, end])).any():
                return None
            row = best(end, possible, costs[:, end])
            row = next((r for r in chosen if costs[r, end] <= max(costs[row, end], chosen[r])), row)
            chosen[row] = max(costs[row, end], chosen.get(row, 0))
            end_marks[end, end] = marks[row, end]
        # Between the ends: first the designs already under way, and then the widest gaps.
        between = costs[:, -1]
        affordable = between <= max(TOO_DEAR * self.spent, *chosen.values())
        worse = _shortfalls(pool.losses, anchors)
        nearest, span = worse.sum(axis=2).argmin(axis=1), np.ptp(anchors, axis=0)
        span[span == 0] = np.inf
        begun = sorted(range(len(self.tests)), key=lambda r: (between[r] > 0, -self.tests[r].step))
        while len(chosen) < self.size:
            difference = pool.losses[:, None] - pool.losses[list(chosen)]
            ordered = np.asarray((difference >= 0).all(axis=2) | (difference <= 0).all(axis=2))
            apart = _shortfalls(pool.losses[list(chosen)], pool.losses).max(axis=2) > tolerance
            free = affordable & ~ordered.any(axis=1) & apart.all(axis=0)
            if under_way := [row for row in begun if free[row]]:
                own = _shortfalls(pool.losses, pool.losses[under_way[:1]])[:, 0].max(axis=1)
                rows = np.flatnonzero(free & (own <= tolerance))
                row = int(rows[between[rows].argmin()])
            else:
                positions = np.vstack([pool.losses[list(chosen)], anchors]) / span
                order = spread(positions, len(positions), list(range(len(chosen))))
                widest = (place - len(chosen) for place in order[len(chosen) :])
                anchor = next((a for a in widest if (free & (nearest == a)).any()), None)
                if anchor is None:
                    break
                row = best(anchor, free & (nearest == anchor), between)
            chosen[row] = between[row]
        if tolerance <= (self.surrogate.space.study.search.precision or 0):
            chosen = dict(
                self._improved(pool, *pair, between, tolerance) for pair in chosen.items()
            )
        tests = [self._test(pool.points[row]) for row in chosen]
        every = np.vstack([marks[list(chosen)], end_marks])
        return Shortlist(tests, every, tolerance, sum(chosen.values()))

    def _improved(
        self, pool: Candidates, row: int, cost: float, costs: Array, tolerance: float
    ) -> tuple[int, float]:
        """A design that is no worse than `row` and clearly better in something, if one is cheap.

        The precision is met without it, but nobody wants more events for the same participants.
        """
        gains = _shortfalls(pool.losses[[row]], pool.losses)[0]
        better = (pool.losses <= pool.losses[row]).all(axis=1) & (gains.max(axis=1) > tolerance)
        if not len(rows := np.flatnonzero(better & (costs <= IMPROVING * self.spent))):
            return row, cost
        effort = np.log(CHEAP * self.spent / self.size + costs[rows])
        best = int(rows[(effort - math.log(2) * gains[rows].sum(axis=1) / tolerance).argmin()])
        return best, costs[best] + max(0, cost - costs[row])

    def _scores(self, pool: Candidates, anchors: Array, costs: Array, tolerance: float) -> Array:
        """For each design and anchor, the log of its cost, plus log 2 for each tolerance by which
        it is worse than the anchor."""
        own = costs[:, self._roles(anchors)].clip(max=1e15)
        effort = np.log(CHEAP * self.spent / self.size + own) - pool.margin.clip(max=0)[:, None]
        worse = _shortfalls(pool.losses, anchors).sum(axis=2)
        return np.asarray(effort + math.log(2) * worse / tolerance)

    def _costs(self, pool: Candidates, tolerance: float) -> Array:
        """The further trials that each design is likely to need: to stand for each end of the
        front, and lastly between them. Confirming and ruling out share some of their trials."""
        confirming = confirming_factor(self.surrogate) * pool.difficulty + FEWEST_TRIALS
        if self.tests:
            own = np.array([np.inf if test.failed else test.cost for test in self.tests])
            rows = locate(pool.points, self.tested)
            confirming = np.where(rows >= 0, own[rows], confirming)
        each = self.bound.threats(self.bound.marks(pool, tolerance), self.bound.rivals)
        threats = np.vstack([each[: self.ends].max(axis=2), each.min(axis=0).max(axis=1)]).T
        ruling_out = self.spent / self.size * (threats.clip(-1, LASTING_THREAT) ** -2.0 - 1)
        return np.where(threats > LASTING_THREAT, np.inf, np.hypot(confirming[:, None], ruling_out))

    def _test(self, point: Array) -> Test:
        row = locate(point[None], self.tested)[0] if self.tests else -1
        return self.tests[row] if row >= 0 else test_of(self.surrogate, point, {})


def _shortfalls(losses: Array, others: Array) -> Array:
    """The share by which each of `losses` is worse than each of `others`, in each objective."""
    scale = np.maximum(np.abs(losses[:, None]), 0.01 * np.abs(others).max(axis=0)).clip(1e-12)
    return np.asarray(((losses[:, None] - others) / scale).clip(0))


def _halving(surrogate: Surrogate[GPModel], point: Array, most: int) -> list[Proposal]:
    """Trials that halve a design's standard deviation where a limit is in doubt, if `most` do."""
    trials: dict[Stream, int] = {}
    for constraint, quantity in surrogate.constraints:
        [scenario] = surrogate.worst_scenarios(constraint, point[None]).tolist()
        model = surrogate.models[quantity]
        mean, sd = model.marginals(np.array([[*point, scenario]]))
        margin = constraint.sign * (mean - model.link.forward(constraint.limit)) / sd
        needed = max(2, math.ceil(3 * (model.link.trial_noise(mean, sd) / sd**2).item()))
        if needed <= most and margin < 2 * HOPE:
            trials[quantity.hypothesis, scenario] = needed
    return [Proposal(point, name, count, scenario) for (name, scenario), count in trials.items()]


def _expecting(surrogate: Surrogate[GPModel], planned: list[Proposal]) -> Surrogate[GPModel]:
    models = dict(surrogate.models)
    for quantity, model in models.items():
        own = [[*p.point, p.scenario, p.trials] for p in planned if p.hypothesis == quantity[0]]
        if own:
            models[quantity] = model.expecting(np.array(own)[:, :-1], np.array(own)[:, -1])
    return replace(surrogate, models=models)
