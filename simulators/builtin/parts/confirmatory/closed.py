"""The closed combination test, which holds the familywise error whatever is selected.

Each intersection of hypotheses has the weights that the graph gives it. Its data come in
independent pieces, each with its own intersection test, and the inverse normal method joins them
with fixed weights. Tests that differ in endpoint, looks or spending form separate families, which
share an intersection's level as Bonferroni would.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .....core import lazy_scipy as scipy
from .....core.errors import InputError
from ..inference import ratio
from ..trial import Array
from .adaptations import Choice
from .boundaries import Boundary
from .cohort import Cohort, Stage
from .forecast import Forecast
from .plan import Plan

# Less of the information than this waits for the next piece.
_LEAST_PIECE = 0.005
_Z_GRID = np.linspace(-8, 12, 801)
_TINY = 1e-30


class Piece(NamedTuple):
    """What a stage gains by a look. `weight` is squared. If adapted, it follows selection."""

    look: int
    stage: Stage
    weight: float
    is_adapted: bool


def families_of(plan: Plan) -> list[list[int]]:
    """The tests that are made together."""
    found: dict[object, list[int]] = {}
    protocol = plan.protocol
    for row, (_, comparison, looks, _, rules) in enumerate(plan.tests):
        spending = rules.spending, rules.spending_gamma, rules.spent, rules.spend_at
        # One endpoint's early data tell of another's later data, so only a single piece mixes them.
        may_mix = protocol.intersection == "simes" and len(looks) == 1 and not protocol.selection
        if plan.is_tested[row]:
            found.setdefault((may_mix or comparison.endpoint, looks, spending), []).append(row)
    if protocol.intersection in ("dunnett", "simes") and max(map(len, found.values())) == 1:
        raise InputError(
            "intersection is not used: no two tests have the same looks and spending, and the same "
            "endpoint if they have several looks. Leave it out.",
            "intersection",
        )
    return list(found.values())


def intersection_test(plan: Plan, members: list[int]) -> str:
    """The one that the study names, or the most powerful that is valid."""
    comparisons = [plan.tests[row].comparison for row in members]
    arms = {plan.arms[each.arm] for each in comparisons}
    suits_dunnett = (
        len({each.strata for each in comparisons}) == 1
        and len(arms) == len(members)
        and arms.isdisjoint(plan.protocol.opens or ())
    )
    if plan.protocol.intersection == "dunnett" and not suits_dunnett:
        raise InputError(
            "Dunnett's test is for different arms that open together, in one population. Use "
            'intersection = "simes".',
            "intersection",
        )
    return plan.protocol.intersection or ("dunnett" if suits_dunnett else "simes")


class Family:
    """Tests with the same endpoint, looks and spending."""

    def __init__(
        self, plan: Plan, members: list[int], forecast: Forecast, choice: Choice | None
    ) -> None:
        self.members, self.method = members, intersection_test(plan, members)
        lead = max(members, key=lambda row: forecast.information["both"][row, -1])
        self.test = plan.tests[lead]
        self.pieces = self._pieces(lead, forecast, choice)
        looks = range(len(plan.looks))
        self.shares = np.array([sum(x.weight for x in self.pieces if x.look <= i) for i in looks])
        self.boundary = Boundary(self.test, self.shares)
        levels = plan.levels[:, members].sum(axis=1)
        weights = ratio(plan.levels[:, members], levels[:, None], 0.0).round(12)
        self._weights, self._rows = np.unique(weights, axis=0, return_inverse=True)
        treated = np.array([plan.sizes[plan.tests[row].comparison.arm] for row in members])
        self._loadings = np.sqrt(treated / (treated + plan.sizes[0]))
        self.bounds = np.full((len(levels), len(plan.looks)), np.inf)
        for subset, level in enumerate(levels.round(12)):
            if level > 0:
                self.bounds[subset, self.boundary.looks] = self.boundary.planned(level)

    def intersections(self, z: Array) -> Array:
        """The z of each subset of all the tests (row), from those of the members."""
        p_values = scipy.special.ndtr(-z)
        return np.array([self._z(p_values, each) for each in self._weights])[self._rows.ravel()]

    def _z(self, p_values: Array, weights: Array) -> Array:
        used = weights > 0
        p, weights = p_values[used], weights[used]
        if self.method == "simes":
            reach = (weights[:, None] * (p[None] <= p[:, None])).sum(axis=1)
        else:
            reach = weights[:, None]
        least = (p / reach).min(axis=0, initial=np.inf)
        if self.method == "dunnett" and len(weights) > 1:
            scores = -scipy.special.ndtri((least * weights.min()).clip(_TINY, 1 - 1e-15))
            adjusted = _dunnett(tuple(weights), tuple(self._loadings[used]))
            return np.asarray(np.interp(scores, _Z_GRID, adjusted))
        return np.asarray(-scipy.special.ndtri(least.clip(_TINY, 1 - 1e-15)))

    def _pieces(self, lead: int, forecast: Forecast, choice: Choice | None) -> list[Piece]:
        looks, chosen = set(self.test.looks), choice.look if choice else np.inf
        stages: list[Stage] = ["first", "second"] if "first" in forecast.information else ["both"]
        if choice and stages == ["both"] and chosen < max(looks):
            looks.add(choice.look)
        least, pieces = _LEAST_PIECE * forecast.information["both"][lead, max(looks)], []
        for stage in stages:
            used = 0.0
            for look in sorted(looks):
                gain = forecast.information[stage][lead, look] - used
                if gain > least:
                    is_adapted = stage == "second" or (stage == "both" and look > chosen)
                    pieces.append(Piece(look, stage, gain, is_adapted))
                    used += gain
        totals = {x: sum(p.weight for p in pieces if p.is_adapted == x) for x in (False, True)}
        if choice and choice.rules.weight and all(totals.values()):
            shares = {False: choice.rules.weight, True: 1 - choice.rules.weight}
            return [
                x._replace(weight=x.weight * shares[x.is_adapted] / totals[x.is_adapted])
                for x in pieces
            ]
        return [each._replace(weight=each.weight / sum(totals.values())) for each in pieces]


@lru_cache(maxsize=1024)
def _dunnett(weights: tuple[float, ...], loadings: tuple[float, ...]) -> Array:
    """The weighted test's z, at each z on the grid for the hypothesis with the least weight."""
    nodes, mass = np.polynomial.hermite_e.hermegauss(96)
    shares, loading = np.array([weights, loadings])[:, :, None, None]
    levels = (scipy.special.ndtr(-_Z_GRID)[:, None] * shares / shares.min()).clip(0, 1)
    below = (-scipy.special.ndtri(levels) - loading * nodes) / np.sqrt(1 - loading**2)
    chance = -np.expm1(scipy.special.log_ndtr(below).sum(axis=0)) @ mass / mass.sum()
    return np.asarray(-scipy.special.ndtri(chance.clip(_TINY, 1 - 1e-15)))


class ClosedTest:
    """The tests of many trials. A subset of the tests is the bits of a number."""

    def __init__(self, plan: Plan, families: list[Family], trials: int) -> None:
        self._plan, self._families = plan, families
        self._subsets = np.arange(len(plan.levels))[:, None]
        self._sums = np.zeros((len(families), len(self._subsets), trials))
        self._fallen = np.zeros((len(self._subsets), trials), bool)
        self._before: dict[tuple[int, Stage], tuple[Array, Array]] = {}
        self._rejected = np.zeros((len(plan.tests), trials), bool)

    def test(self, look: int, cohort: Cohort, date: Array, live: Array, left: Array) -> Array:
        """Which of the `live` tests a look rejects. Any not `left` is rejected or unchosen."""
        unchosen = ~left & ~self._rejected
        chosen = self._subsets & self._plan.subset(~unchosen)
        for family, total in zip(self._families, self._sums, strict=True):
            for piece in family.pieces:
                if piece.look == look:
                    # The first stage's intersections keep what was not chosen.
                    wanted = live if piece.is_adapted else live | (unchosen & live.any(axis=0))
                    z = [
                        self._gain(x, piece.stage, cohort, date, wanted[x]) for x in family.members
                    ]
                    each = family.intersections(np.array(z))
                    each = np.take_along_axis(each, chosen, axis=0) if piece.is_adapted else each
                    total += np.sqrt(piece.weight) * each
            if look in family.test.looks and family.shares[look] > 0:
                self._fallen |= total / np.sqrt(family.shares[look]) > family.bounds[:, look, None]
        holding = [self._subsets[:, 0] >> row & 1 == 1 for row in range(len(live))]
        rejected = live & np.array([self._fallen[each].all(axis=0) for each in holding])
        self._rejected |= rejected
        return np.asarray(rejected)

    def _gain(self, row: int, stage: Stage, cohort: Cohort, date: Array, where: Array) -> Array:
        """The z of what a test's score has gained. With no new data it is 0."""
        result = cohort.compare(self._plan.tests[row].comparison, date, where, stage)
        score, information = self._before.get((row, stage), (np.zeros(1), np.zeros(1)))
        has_gained = np.isfinite(result.z) & (result.information > information)
        now = (
            np.where(has_gained, result.z * np.sqrt(result.information), score),
            np.where(has_gained, result.information, information),
        )
        self._before[row, stage] = now
        return np.where(where, ratio(now[0] - score, np.sqrt(now[1] - information), 0.0), -np.inf)
