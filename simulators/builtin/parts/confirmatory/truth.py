"""The joint distribution of a participant's endpoints, and which nulls are true."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .....core import lazy_scipy as scipy
from .....core.errors import InputError
from ..trial import Array, collapsed, require
from .curves import NEVER, Curves
from .endpoints import Measured, Outcome, Timed
from .illness_death import Transitions, with_copula, with_margins
from .naming import place_of, refuse_keys
from .plan import Comparison, Plan

# A cumulative hazard that is not straight is followed on these months, to 0.0005 of survival.
_GRID = np.geomspace(0.01, 1200, 125)
# How far a survival curve may be from the one that is stated.
_SLACK = 0.005


class Clock(NamedTuple):
    """Turns a unit exponential into a time. `after` has death's hazards around progression."""

    time_at: Curves
    after: tuple[Curves, Curves] | None = None


def included(plan: Plan) -> dict[str, str]:
    """For each endpoint that includes another, that other."""
    timed = [name for name in plan.endpoints if plan.is_time(name)]
    pairs = {name: other for name in timed if (other := plan.endpoints[name].includes)}
    usual = {name.lower(): name for name in timed}
    if not pairs and {"pfs", "os"} <= usual.keys():
        pairs = {usual["pfs"]: usual["os"]}
    for name, other in pairs.items():
        path = f"endpoints.{name}.includes"
        place_of(other, timed, path, "time to an event")
        is_alone = other not in pairs and list(pairs.values()).count(other) == 1
        require(is_alone, path, None, "an endpoint that includes none, and that no other includes")
    return pairs


def edges_of(plan: Plan, true_nulls: Sequence[str]) -> list[Comparison]:
    """The comparisons that lie on their nulls if these tests do."""
    places = (place_of(name, plan.names, "true_nulls", "test") for name in true_nulls)
    edges = [plan.tests[place].comparison for place in places]
    for name, other in included(plan).items():
        if plan.endpoints[other].after_progression is not None:  # then progression affects death
            edges += [each._replace(endpoint=name) for each in edges if each.endpoint == other]
    return edges


class Truth:
    """What is true in each trial.

    Attributes:
        shares: Of the strata, in an array (strata, trials).
        is_null: Whether each test's (row) null is true.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.included = plan, included(plan)
        shares = map(collapsed, (plan.protocol.strata or {"all": 1.0}).values())
        self.shares = np.array(np.broadcast_arrays(*shares))
        total = self.shares.sum(axis=0)
        require(np.abs(total - 1) < 0.011, "strata", total, "shares that add up to 1")
        self.shares /= total
        edges = edges_of(plan, plan.protocol.true_nulls)
        self.outcomes: dict[str, Outcome] = {}
        for name in plan.endpoints:
            own = [each for each in edges if each.endpoint == name]
            self.outcomes[name] = (Timed if plan.is_time(name) else Measured)(plan, name, own)
        self.timed = {name: x for name, x in self.outcomes.items() if isinstance(x, Timed)}
        self.measured = {name: x for name, x in self.outcomes.items() if isinstance(x, Measured)}
        self._check_margins()
        nulls = [~self._benefits(test.comparison) for test in plan.tests]
        self.is_null = np.array(np.broadcast_arrays(*nulls))

    def _check_margins(self) -> None:
        for name, outcome in self.timed.items():
            if name not in self.included.values():
                why = "no other endpoint includes this one"
                refuse_keys(outcome.table, ["after_progression"], outcome.path, why)
        for test in self.plan.tests:
            timed = self.timed.get(test.comparison.endpoint)
            if timed and test.comparison.null:
                require(
                    timed.hazard_after is None and timed.table.cure is None,
                    f"tests.{test.name}.margin",
                    None,
                    "left out with a cure or after_progression, whose hazards cannot be "
                    "proportional. State the curve by its survival rates or hazards",
                )

    def _benefits(self, comparison: Comparison) -> Array:
        found = self.outcomes[comparison.endpoint].benefits(comparison, self.shares)
        for name, other in self.included.items():
            if other == comparison.endpoint and self.timed[other].hazard_after is not None:
                found = found | self.timed[name].benefits(comparison, self.shares)
        return found


class Sampler:
    """Draws participants' endpoints, from latent values that do not depend on their arms."""

    def __init__(self, truth: Truth) -> None:
        self.truth, self._names = truth, list(truth.outcomes)
        self._correlations = self._correlation_matrix()
        self._clocks: dict[str, Clock] = {}
        self._misses: dict[str, tuple[Array, Array]] = {}
        for name, other in truth.included.items():
            self._add_pair(name, other)
        for name, outcome in truth.timed.items():
            if name not in self._clocks:
                knots, [hazard] = self._tabulated([outcome], bool(outcome.cure.any()))
                self._clocks[name] = Clock(Curves(hazard, knots))

    def latent(self, rng: np.random.Generator, shape: tuple[int, int]) -> dict[str, Array]:
        """A unit exponential for a time, a uniform for a binary endpoint, or else a normal."""
        kinds = {name: each.table.type for name, each in self.truth.outcomes.items()}
        if not np.tril(self._correlations, -1).any():
            draw: dict[str, Any] = {"time": rng.standard_exponential, "binary": rng.random}
            return {name: draw.get(kinds[name], rng.standard_normal)(shape) for name in kinds}
        normals = rng.standard_normal((shape[0], len(kinds), shape[1]))
        good, found = np.linalg.cholesky(self._correlations) @ normals, {}
        for place, (name, kind) in enumerate(kinds.items()):
            found[name] = self.truth.outcomes[name].sign * good[:, place]
            if kind != "continuous":
                chance = scipy.special.ndtr(found[name] if kind == "time" else -found[name])
                found[name] = -np.log(chance) if kind == "time" else chance
        return found

    def times(self, latent: dict[str, Array], cells: Array) -> dict[str, Array]:
        """The times to each event, of participants in these cells."""
        times = {name: x.time_at.at(latent[name], cells) for name, x in self._clocks.items()}
        for name, other in self.truth.included.items():
            progression = times[name]
            times[name] = np.minimum(progression, times[other])
            if hazards := self._clocks[other].after:
                # What is left of death's exponential at progression is a fresh one.
                before, after = (each.at(times[name].clip(0, NEVER / 2), cells) for each in hazards)
                later = hazards[1].inverse().at(after + (latent[other] - before).clip(0), cells)
                has_progressed = progression < times[other]
                times[other] = np.where(has_progressed, later.clip(progression), times[other])
        return times

    def check_until(self, date: float) -> None:
        """Refuse a pair of endpoints that most trials cannot have as stated, by a date."""
        for name, (knots, miss) in self._misses.items():
            is_wrong = (miss > _SLACK) & (knots <= date)
            if is_wrong.any(axis=(0, 1)).mean() > 0.5:
                other = self.truth.included[name]
                reason = f"more would be free of '{name}' than of '{other}', which it includes"
                if self._correlation(name, other).any():
                    reason = f"its hazard is too low beside that of '{other}' for this correlation"
                raise InputError(
                    f"endpoints.{name} is impossible from {knots[is_wrong].min():.3g} months after "
                    f"entry: {reason}. Check both endpoints' medians, cures and effects.",
                    f"endpoints.{name}",
                )

    def _add_pair(self, name: str, other: str) -> None:
        pair = [self.truth.timed[name], self.truth.timed[other]]
        correlation, has_after = self._correlation(name, other), pair[1].hazard_after is not None
        knots, (free, alive, *_) = self._tabulated(pair, is_curved=False)
        is_slower = (np.diff(free - alive, axis=0) < 0).any()
        is_curved = is_slower or correlation.any() or any(each.cure.any() for each in pair)
        knots, (free, alive, *after) = self._tabulated(pair, bool(is_curved))
        if correlation.any():
            why = "a correlation and a change at progression are two models of the same thing"
            refuse_keys(pair[1].table, ["after_progression"], pair[1].path, why)
            model, reached = with_copula(free, alive, correlation)
        else:
            model = with_margins(free, alive)
            reached = np.exp(-model.progression - model.death_before)
        # A null that is made true leaves as much of the other effect as is possible.
        if not self.truth.plan.protocol.true_nulls:
            self._misses[name] = knots + 0 * reached, np.exp(-free) - reached
        model = Transitions(*model[:2], after[0]) if has_after else model
        progression, before, later = (Curves(knots, each) for each in model)
        is_changed = not np.array_equal(model.death_before, model.death_after)
        self._clocks[name] = Clock(progression.inverse())
        self._clocks[other] = Clock(before.inverse(), (before, later) if is_changed else None)

    def _tabulated(self, outcomes: list[Timed], is_curved: bool) -> tuple[Array, list[Array]]:
        """Knots, and each cumulative hazard at them. Any after progression comes last."""
        shape = np.broadcast_shapes(*(x.shape for each in outcomes for x in each.arrays))
        times = [each.times(shape) for each in outcomes]
        times += [each.times(shape, True) for each in outcomes if each.hazard_after is not None]
        changes = [change for each in times for change in each.changes]
        points: list[Any] = [
            np.zeros(np.prod(shape)),
            NEVER,
            *changes,
            *(_GRID if is_curved else ()),
        ]
        knots = np.unique(np.sort(np.broadcast_arrays(*points), axis=0), axis=0)
        by_cell = len(knots), shape[0] * shape[1], shape[2]
        hazards = [each.cumulative_hazards(knots)[1].reshape(by_cell) for each in times]
        return knots.reshape(by_cell), hazards

    def _correlation(self, name: str, other: str) -> Array:
        return self._correlations[:, self._names.index(name), self._names.index(other)]

    def _correlation_matrix(self) -> Array:
        matrix, stated = np.eye(len(self._names))[None], set()
        for row, outcome in enumerate(self.truth.outcomes.values()):
            for other, value in (outcome.table.correlation or {}).items():
                path = f"{outcome.path}.correlation"
                column = place_of(other, self._names, path, "endpoint")
                is_new = row != column and (column, row) not in stated
                require(is_new, path, None, "with other endpoints, and given once for each pair")
                stated.add((row, column))
                matrix = matrix + np.zeros((len(collapsed(value)), 1, 1))
                matrix[:, row, column] = matrix[:, column, row] = collapsed(value)
        is_possible = np.linalg.eigvalsh(matrix) > 1e-9
        require(is_possible, "endpoints", None, "given correlations that are possible together")
        return matrix
