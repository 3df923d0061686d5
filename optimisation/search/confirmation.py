"""Choosing which designs to confirm, and how many trials each should get next."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..evidence import Evidence
from ..points import Array, locate, spread
from ..results import Evaluation
from ..sequential import pool_sequentially, squared_z
from ..surrogate.models import GPModel
from .candidates import Candidates, Surrogate
from .evolution import CHILDREN, evolve
from .pareto import spread_along
from .precision import Bound
from .proposals import Proposal

Stream = tuple[str, int]

# A design gets at least this many trials under a constrained hypothesis, so that its figures are
# worth showing. Scenarios share them, by the root of their number.
FEWEST_TRIALS = 1000
# A look adds this share of the trials likely to be needed, and at least this share of those run.
LOOK_SHARE, LEAST_GROWTH = 0.4, 0.06
# Up to this share of the trials spent so far, a design is not chosen for being quicker to confirm.
CHEAP = 0.1
# A design between the ends of the front is left out if it would take more than this share of them.
TOO_DEAR = 1.0
# Each anchor keeps this many of its best designs from one generation to the next.
KEPT = 10


@dataclass(frozen=True)
class Test:
    """The confirmation of one design so far. `needed` is the likely further trials of each stream
    that is not settled, and `step` is the last at which it had any."""

    point: Array
    failed: bool
    needed: dict[Stream, int]
    done: dict[Stream, int]
    step: int

    @property
    def confirmed(self) -> bool:
        return not self.failed and not self.needed

    def proposals(self) -> list[Proposal]:
        """The next look."""
        proposals = []
        for (hypothesis, scenario), needed in self.needed.items():
            done = self.done.get((hypothesis, scenario), 0)
            trials = max(LOOK_SHARE * needed, LEAST_GROWTH * done, min(needed, FEWEST_TRIALS), 2)
            horizon = None if done else needed
            proposals.append(
                Proposal(self.point, hypothesis, int(trials), scenario, "confirmation", horizon)
            )
        return proposals


def tests_so_far(surrogate: Surrogate[GPModel], evidence: Evidence) -> list[Test]:
    """The state of every allowed design that has had trials of confirmation."""
    looks: dict[tuple[float, ...], dict[Stream, list[Evaluation]]] = {}
    for evaluation in evidence.evaluations:
        if evaluation.phase == "verification" and (where := evidence.input_of(evaluation)):
            streams = looks.setdefault(where[:-1], defaultdict(list))
            streams[evaluation.hypothesis, int(where[-1])].append(evaluation)
    allowed = (p for p in looks if surrogate.space.allowed(np.array([p]))[0])
    return [test_of(surrogate, np.array(point), looks[point]) for point in allowed]


def test_of(
    surrogate: Surrogate[GPModel], point: Array, looks: dict[Stream, list[Evaluation]]
) -> Test:
    """What `looks` have settled about one design, and what the surrogate expects of the rest."""
    needed: dict[Stream, int] = {}
    failed = False
    for constraint, quantity in surrogate.constraints:
        gaps, variances = surrogate.gaps(constraint, surrogate.forecast(quantity, point[None]))
        fewest = FEWEST_TRIALS // math.isqrt(gaps.size)
        for scenario, (gap, variance) in enumerate(zip(gaps[0], variances[0], strict=True)):
            own = looks.get(stream := (quantity.hypothesis, scenario), [])
            figure = pool_sequentially(own, quantity.output, constraint.level, constraint.limit)
            failed |= constraint.side(figure) < 0
            if constraint.side(figure) > 0:
                continue
            # The total n at which the gap so far, and `gap` from now on, reach the boundary.
            done, bar = figure.simulations if figure else 0, squared_z(constraint) * variance
            lead = (
                done * (constraint.sign * (figure.estimate - constraint.limit) - gap)
                if figure
                else 0
            )
            half = bar / 2 - lead * gap
            total = (half + math.sqrt(max(0, half**2 - (lead * gap) ** 2))) / gap**2
            more = min(1e12, max(total - done, LEAST_GROWTH * done, fewest - done, 2))
            needed[stream] = max(needed.get(stream, 0), math.ceil(more))
    done_by_stream = {stream: sum(e.simulations for e in own) for stream, own in looks.items()}
    step = max((own[-1].step for own in looks.values() if own), default=-1)
    return Test(point, failed, needed, done_by_stream, step)


def confirming_factor(surrogate: Surrogate[GPModel]) -> float:
    """The trials that confirming a design takes, for each unit of its difficulty."""
    return max((squared_z(constraint) for constraint, _ in surrogate.constraints), default=0.0)


class Shortlister:
    """Picks designs that span the front, lie within `tolerance` of `bound`, and confirm quickly.

    Points of the bound serve as *anchors*. A design that is too near its limit to settle gives way
    to a safer neighbour, as long as that is within the tolerance.
    """

    def __init__(
        self, surrogate: Surrogate[GPModel], bound: Bound, tests: list[Test], spent: int
    ) -> None:
        self.surrogate, self.bound, self.tests, self.spent = surrogate, bound, tests, spent
        study = surrogate.space.study
        self.size = max(1, study.verification.shortlist)
        self.ends = min(self.size, len(study.objectives))
        self.factor = confirming_factor(surrogate)
        self.tested = np.array([t.point for t in tests]).reshape(-1, len(study.design))

    def choose(self, pool: Candidates, tolerance: float, rng: np.random.Generator) -> list[Test]:
        """The shortlist, or nothing if no design could yet stand for some end of the front."""
        anchors = spread_along(self.bound.losses, 3 * self.size)

        def select(pool: Candidates) -> Candidates:
            best = np.argsort(self._scores(pool, anchors, tolerance), axis=0, kind="stable")[:KEPT]
            return pool[np.unique(best)]

        space = self.surrogate.space
        generations = (2 + space.dimensions) * (space.size > len(pool))
        pool = evolve(self.surrogate, pool, select, generations, CHILDREN, rng)
        if self.tests:
            pool = self.surrogate.assess(self.tested) | pool
        return [self._test(pool.points[row]) for row in self._pick(pool, anchors, tolerance)]

    def _pick(self, pool: Candidates, anchors: list[int], tolerance: float) -> list[int]:
        gains, costs = self.bound.gains(pool, tolerance), self._costs(pool)
        near, by_end = gains.min(axis=2).max(axis=1) <= tolerance, gains.max(axis=1) <= tolerance
        begun = [row for row, test in enumerate(self.tests) if near[row] and not test.failed]
        begun.sort(key=lambda row: (costs[row] > 0, -self.tests[row].step))
        chosen: list[int] = []

        def rivals(row: int) -> Array:
            difference = pool.losses - pool.losses[row]
            return np.asarray((difference >= 0).all(axis=1) | (difference <= 0).all(axis=1))

        def best(anchor: int, eligible: Array) -> int | None:
            scores = np.where(eligible, self._scores(pool, [anchor], tolerance)[:, 0], np.inf)
            return int(scores.argmin()) if np.isfinite(scores.min()) else None

        for end in range(self.ends):
            if not by_end[chosen, end].any():
                done = np.isin(np.arange(len(pool)), begun) & (costs == 0) & by_end[:, end]
                eligible = done if done.any() and self.tests else near & by_end[:, end]
                if (row := best(int(self.bound.losses[:, end].argmin()), eligible)) is None:
                    return []
                better = (pool.losses[row] <= pool.losses).all(axis=1)
                chosen = [*(other for other in chosen if not better[other]), row]
        # Between the ends: first the designs already under way, and then the widest gaps.
        affordable = near & (costs <= max(TOO_DEAR * self.spent, *costs[chosen]))
        positions = self.bound.losses / np.ptp(self.bound.losses, axis=0).clip(1e-300)
        nearest = gains.clip(0).sum(axis=2).argmin(axis=1)
        while len(chosen) < self.size:
            free = affordable & ~np.any([rivals(row) for row in chosen], axis=0)
            uncovered = gains[chosen].max(axis=2).min(axis=0) > tolerance
            under_way = [row for row in begun if free[row] and uncovered[nearest[row]]]
            if under_way and costs[under_way[0]] == 0:
                chosen.append(under_way[0])
                continue
            taken = list(dict.fromkeys(nearest[chosen].tolist()))
            order = spread(positions[[*taken, *anchors]], len(anchors), list(range(len(taken))))
            widest = [anchors[place - len(taken)] for place in order[len(taken) :]]
            wanted = [a for a in [*nearest[under_way].tolist(), *widest] if uncovered[a]]
            rows = (best(a, free & (gains[:, a].max(axis=1) <= 2 * tolerance)) for a in wanted)
            if (row := next((row for row in rows if row is not None), None)) is None:
                break
            chosen.append(row)
        return chosen

    def _scores(self, pool: Candidates, anchors: list[int], tolerance: float) -> Array:
        """For each design and anchor, the log of the trials to confirm it, plus log 2 for each
        tolerance by which it is worse than the anchor, plus much more if it is out of tolerance."""
        gains = self.bound.gains(pool, tolerance)
        beyond = (gains.min(axis=2).max(axis=1) - tolerance).clip(0)[:, None] * np.ones(
            len(anchors)
        )
        for end, anchor in enumerate(self.bound.losses.argmin(axis=0)[: self.ends]):
            beyond[:, np.equal(anchors, anchor)] += (gains[:, [anchor], end] - tolerance).clip(0)
        worse = self.bound.gains(pool)[:, anchors].clip(0).sum(axis=2)
        cheap = CHEAP * self.spent / self.size
        effort = np.log(cheap + self._costs(pool)) - pool.margin.clip(max=0)
        return np.asarray(effort[:, None] + (math.log(2) * worse + 1e3 * beyond) / tolerance)

    def _costs(self, pool: Candidates) -> Array:
        """The further trials that each design is likely to need."""
        costs = self.factor * pool.difficulty + FEWEST_TRIALS * bool(self.factor)
        if self.tests:
            own = np.array([np.inf if t.failed else sum(t.needed.values()) for t in self.tests])
            rows = locate(pool.points, self.tested)
            costs = np.where(rows >= 0, own[rows], costs)
        return np.asarray(costs)

    def _test(self, point: Array) -> Test:
        row = locate(point[None], self.tested)[0] if self.tests else -1
        return self.tests[row] if row >= 0 else test_of(self.surrogate, point, {})
