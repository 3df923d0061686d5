"""Choosing which designs to confirm.

A design far from its limits is quick to confirm, but then it takes many trials to rule out the
rivals that would better it by more than the tolerance. The shortlist spans the front with the
designs for which both are cheapest. So one that is too near its limit to settle gives way to a
safer neighbour.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..designs.points import Array, among, distinct
from ..figures.sequential import squared_z
from ..forecast import shortlist_size
from ..surrogate.evidence import Evidence
from ..surrogate.models import GPModel
from .acquisition import Targets
from .candidates import Candidates, Surrogate
from .confirmation import Test, Tests, held_gap
from .evolution import evolve
from .pareto import covers, non_dominated, spread_along
from .rivals import Rivals


@dataclass(frozen=True)
class Shortlist:
    """Designs to confirm, and the likely `cost` of finishing, in trials.

    A rival must not be below a row of `marks` in every objective.
    """

    tests: list[Test]
    marks: Array
    cost: float

    def open_rivals(
        self, surrogate: Surrogate[GPModel], rivals: Rivals, start: Array, rng: np.random.Generator
    ) -> Targets | None:
        """The rivals that will be left once these designs are confirmed, if any.

        They are sought afresh, from the designs in `start`: the best of them may lie elsewhere.
        """
        models = dict(surrogate.models)
        for quantity, model in models.items():
            planned = [
                [*test.point, scenario, trials]
                for test in self.tests
                for (hypothesis, scenario), trials in test.binding.items()
                if hypothesis == quantity.hypothesis
            ]
            if planned:
                table = np.array(planned)
                models[quantity] = model.expecting(table[:, :-1], table[:, -1])
        later = replace(surrogate, models=models)

        def select(pool: Candidates) -> Candidates:
            # Among those that will be left, none is preferred, so that they spread out.
            pool = pool[rng.permutation(len(pool))]
            threats = rivals.threats(self.marks, pool).min(axis=0).max(axis=0).clip(max=-1)
            return pool[np.argsort(-threats, kind="stable")[: tuning.TARGETS]]

        left = evolve(later, later.assess(distinct(start)), select, rng)
        threats = rivals.threats(self.marks, left).min(axis=0)
        if not len(rows := np.flatnonzero(threats.max(axis=0) >= -1)):
            return None
        corners = np.minimum(self.marks[threats.argmax(axis=0)], 2 * np.abs(left.losses) + 1)
        return Targets(corners[rows], np.ones(len(rows)), left[rows], are_rivals=True)


class Shortlister:
    """The designs that might be confirmed at one step, and what each would cost."""

    def __init__(
        self,
        surrogate: Surrogate[GPModel],
        pool: Candidates,
        rivals: Rivals,
        evidence: Evidence,
        tests: Tests,
        remaining: int,
        rng: np.random.Generator,
    ) -> None:
        self.surrogate, self.rivals, self.evidence, self.tests = surrogate, rivals, evidence, tests
        self.size = shortlist_size(surrogate.space.study)
        self.begun = tests.so_far(surrogate, evidence)
        self.simulated = evidence.points[surrogate.space.allowed(evidence.points)]
        self.cheap = tuning.CHEAP * min(evidence.simulations, remaining) / self.size
        tested = np.array([test.point for test in self.begun]).reshape(-1, pool.points.shape[1])
        fresh = self._quick_to_confirm(pool | surrogate.assess(self.simulated), rng)
        fresh = fresh[~among(fresh.points, tested)]
        self.pool = surrogate.assess(tested) | fresh
        begun = [self._binding_cost(test) for test in self.begun]
        self.confirming = np.concatenate([begun, self._trials(fresh)])
        # Held rates cost every design the same, until it has been confirmed.
        is_confirmed = [test.confirmed for test in self.begun] + [False] * len(fresh)
        self.routine = np.where(is_confirmed, 0.0, self._held_trials())

    def _quick_to_confirm(self, start: Candidates, rng: np.random.Generator) -> Candidates:
        """The designs that no other betters both in the objectives and in trials."""

        def select(pool: Candidates) -> Candidates:
            pool = pool[(pool.margin > 0) | (pool.slack > 0)]
            trials = self._trials(pool).clip(self.cheap)
            rows = non_dominated(np.column_stack([pool.cautious_losses, trials]), pool.slack)
            return pool[rng.permutation(rows)[: 2 * tuning.POPULATION]]

        return evolve(self.surrogate, start, select, rng, effort=2)

    def _trials(self, designs: Candidates) -> Array:
        """The trials that would confirm the modelled limits of designs that have had none."""
        boundary = max(squared_z(constraint) for constraint, _ in self.tests.limits)
        return np.asarray(np.maximum(boundary * designs.difficulty, tuning.FEWEST_TRIALS))

    def _held_trials(self) -> float:
        total = 0.0
        for constraint, quantity in self.tests.limits:
            if quantity not in self.surrogate.models:
                gap, variance = held_gap(constraint)
                scenarios = self.surrogate.space.grid_sizes[quantity.hypothesis]
                total += scenarios * squared_z(constraint) * variance / gap**2
        return total

    @staticmethod
    def _binding_cost(test: Test) -> float:
        return math.inf if test.failed else sum(test.binding.values())

    def choose(self, tolerance: float) -> Shortlist | None:
        """The shortlist, or None if no design could yet stand for some end of the front."""
        if not len(pool := self.pool):
            return None
        spent, marks = self.evidence.simulations / self.size, self.rivals.marks(pool, tolerance)
        costs = self._costs(marks, spent)
        # A design is worth twice the trials of one that is a tolerance further from the front.
        scores = np.log2(1 + self.cheap + costs + self.routine[:, None])
        scores += (self._waste() / tolerance)[:, None]
        chosen: dict[int, float] = {}
        end_marks = np.full((costs.shape[1] - 1, marks.shape[1]), np.inf)
        for end in range(len(end_marks)):
            if not np.isfinite(costs[row := int(scores[:, end].argmin()), end]):
                return None
            row = next((r for r in chosen if costs[r, end] <= max(costs[row, end], chosen[r])), row)
            chosen[row] = max(costs[row, end], chosen.get(row, 0))
            end_marks[end, end] = marks[row, end]
        # Between the ends, the designs that fill the widest gaps for their trials.
        span = np.ptp(pool.losses[list(chosen)], axis=0).clip(1e-300)
        affordable = costs[:, -1] <= max(spent, *chosen.values())
        while len(chosen) < self.size:
            losses, own = pool.losses[:, None], pool.losses[list(chosen)]
            better = (losses < own - tolerance * np.abs(own)).any(axis=2)
            apart = np.asarray(better & (losses > own).any(axis=2)).all(axis=1)
            if not len(rows := np.flatnonzero(affordable & apart)):
                break
            gaps = np.square(((losses[rows] - own) / span).clip(-1, 1)).sum(axis=2).min(axis=1)
            row = int(rows[(scores[rows, -1] - np.log2(gaps)).argmin()])
            chosen[row] = costs[row, -1]
        tests = [self._test(row) for row in chosen]
        rest = sum(test.cost - self._binding_cost(test) for test in tests)
        every = np.vstack([marks[list(chosen)], end_marks])
        return Shortlist(tests, every, sum(chosen.values()) + rest)

    def _costs(self, marks: Array, spent: float) -> Array:
        """The further trials that each design is likely to need: to stand for each end of the
        front, and lastly between them. Confirming and ruling out share some of their trials."""
        each = self.rivals.threats(marks, self.rivals.designs)
        roles = [*each[: self.size], each.min(axis=0)]
        threats = np.column_stack([role.max(axis=1, initial=-1) for role in roles]).astype(float)
        ruling_out = spent * (threats.clip(max=-1e-9) ** -2 - 1)
        return np.where(threats >= 0, np.inf, np.hypot(self.confirming[:, None], ruling_out))

    def _waste(self) -> Array:
        """The most that a design could gain, summed over the objectives, at no loss in any."""
        pool = self.pool | self.rivals.designs
        likely = pool.losses[pool.margin >= 0 if pool.margin.max() >= 0 else pool.slack >= 0]
        likely = likely[non_dominated(likely)]
        losses = self.pool.losses
        scale = np.maximum(np.abs(losses), self.rivals.least_scale).clip(1e-12)
        gains = (losses / scale).sum(axis=1)[:, None] - (1 / scale) @ likely.T
        return np.asarray((gains * covers(likely, losses)).max(axis=1, initial=0))

    def _test(self, row: int) -> Test:
        if row < len(self.begun):
            return self.begun[row]
        return self.tests.of(self.pool.points[row], self.surrogate, self.evidence)


def best_confirmed(surrogate: Surrogate[GPModel], tests: list[Test], rivals: Rivals) -> Candidates:
    """The confirmed designs to report: as near the front as they can be, and spanning it."""
    study = surrogate.space.study
    precision = study.search.precision or 0.0
    points = np.array([test.point for test in tests if test.confirmed])
    confirmed = surrogate.assess(points.reshape(-1, len(study.design)))
    confirmed = confirmed[non_dominated(confirmed.cautious_losses, confirmed.slack)]
    if len(confirmed) < 2:
        return confirmed
    # Those confirmed early on may be far from the front, and are left out unless needed.
    gaps = rivals.gains(confirmed, precision).min(axis=2).max(axis=1, initial=0)
    subsets = [confirmed[gaps <= gap] for gap in sorted(gaps, reverse=True)]
    best = min(subsets, key=lambda each: max(precision, rivals.precision_of_shortlist(each)))
    first = [int(best.cautious_losses[:, 0].argmin())]
    return best[sorted(spread_along(best.cautious_losses, shortlist_size(study), first))]
