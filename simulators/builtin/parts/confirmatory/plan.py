"""A confirmatory trial's rules, checked and with their names resolved."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .....core.errors import InputError
from ..arms import arm_sizes
from ..graphical import A_LEVEL, levels_left
from ..inference import direction
from ..spending import MAX_LOOKS
from ..survival import MAX_STRATA
from ..trial import MAX_SIZE, Array, require, require_length
from .naming import check_names, given_keys, place_of, places_of, refuse_keys
from .tables import Confirmatory, Look, Target, Test

USUAL_LEVEL = 0.025
MAX_ARMS, MAX_ENDPOINTS, MAX_TESTS, MAX_CLOSED = 8, 8, 12, 8
# The rules for futility that have a value for each look, with the value that stands for no bound.
FUTILITY_LISTS = {
    "futility_effect": np.inf,
    "futility_conditional_power": 0.0,
    "futility_predictive_power": 0.0,
}
_ROUNDING = 1e-9


class Comparison(NamedTuple):
    """An arm, from 1, against control. `null` is a log hazard ratio or a difference."""

    endpoint: str
    arm: int
    strata: tuple[int, ...]
    null: float = 0.0
    stratified: bool = True


class Hypothesis(NamedTuple):
    """A test, with its looks for efficacy and for futility counted from 0."""

    name: str
    comparison: Comparison
    looks: tuple[int, ...]
    futility_looks: tuple[int, ...]
    rules: Test

    @property
    def analyses(self) -> list[int]:
        """The looks of either kind."""
        return sorted({*self.looks, *self.futility_looks})


class Wait(NamedTuple):
    """For so many events of `endpoint`, or so many participants (None for all) and then a time."""

    endpoint: str | None
    number: int | None
    follow_up: float
    arms: tuple[int, ...]
    strata: tuple[int, ...]
    path: str
    is_for_events: bool = False


class Plan:
    """The arms, strata, looks and tests. Arm 0 is control.

    Attributes:
        places: The most participants that a trial can have.
        levels: Each test's level (column) when the tests that are left are the bits of the row.
        waits: For each look, what its `whichever` chooses between.
        least: For each look, what it waits for whatever those say.
    """

    def __init__(self, protocol: Confirmatory) -> None:
        self.protocol, self.endpoints = protocol, dict(protocol.endpoints)
        self.arms, self.strata = ["control", *protocol.arms], list(protocol.strata or ["all"])
        check_names(self.endpoints, "endpoints", MAX_ENDPOINTS)
        check_names(protocol.arms, "arms", MAX_ARMS, taken=["control"])
        if protocol.strata is not None:
            check_names(protocol.strata, "strata", MAX_STRATA, taken=self.arms)
        for name in protocol.opens or ():
            place_of(name, [*protocol.arms, *self.strata], f"opens.{name}", "arm or stratum")
        enriched_n = protocol.selection and protocol.selection.enriched_n
        self.sizes = self._sizes(protocol.n)
        self.enriched_sizes = self._sizes(whole(enriched_n)) if enriched_n else self.sizes
        most = max(self.sizes, self.enriched_sizes)
        late = min(sum(arm in (protocol.opens or ()) for arm in self.arms), len(self.arms) - 2)
        self.has_late_arm, self.places = late > 0, sum(most) + late * most[0]
        is_small = self.places * len(self.endpoints) <= MAX_SIZE
        require(is_small, "n", protocol.n, f"small enough for {MAX_SIZE:,} outcomes in all")

        self.looks = list(protocol.looks or [Look()])
        require(len(self.looks) <= MAX_LOOKS, "looks", None, f"a list of {MAX_LOOKS} at most")
        self.waits: list[list[Wait]] = []
        self.least: list[list[Wait]] = []
        for number, look in enumerate(self.looks, 1):
            self._add_look(look, f"looks.{number}")

        tests = protocol.tests or self._usual_tests()
        check_names(tests, "tests", MAX_CLOSED if self.is_closed else MAX_TESTS)
        self.names = list(tests)
        self.tests = [self._hypothesis(name, test) for name, test in tests.items()]
        self.transitions, self.levels = self._graph(tests)
        self.is_tested = self.levels.max(axis=0) > 0
        for test, is_tested in zip(self.tests, self.is_tested, strict=True):
            if not (is_tested or test.rules.futility or test.rules.futility_effect):
                message = f"'{test.name}' has no level, and no test passes it any."
                raise InputError(message, f"tests.{test.name}.level")
        primary = places_of(protocol.primary, tests, "primary", "test")
        self.primary = [each for each in primary if self.is_tested[each]]
        require(bool(self.primary), "primary", None, "tests that can have a level")
        last = max(test.looks[-1] for test in self.tests) + 1
        require(last == len(self.looks), "looks", None, f"no more than the {last} that tests use")

    @property
    def is_closed(self) -> bool:
        """Whether the tests are made by a closed combination test."""
        return bool(self.protocol.selection or self.protocol.intersection)

    @property
    def level(self) -> float:
        """The familywise level."""
        return round(float(self.levels[-1].sum()), 10)

    def levels_of(self, test: int) -> list[float]:
        """Each level above 0 that the graph can give a test, from the least."""
        return [level for level in np.unique(self.levels[:, test].round(12)).tolist() if level > 0]

    def subset(self, tests: Array) -> Array:
        """The number whose bits are some tests (rows), in each trial."""
        return np.asarray((1 << np.arange(len(tests))) @ tests)

    def levels_when(self, left: Array) -> Array:
        """Each test's (row) level in each trial, when only some are left in the graph."""
        return np.asarray(self.levels[self.subset(left)].T)

    def is_time(self, endpoint: str) -> bool:
        """Whether an endpoint is a time to an event."""
        return self.endpoints[endpoint].type == "time"

    def sign(self, endpoint: str) -> int:
        """The sign of a benefit, on the scale of the estimate."""
        higher = self.endpoints[endpoint].higher_is_better
        return direction(not self.is_time(endpoint) if higher is None else higher)

    def effect(self, endpoint: str, estimate: Array) -> Array:
        """An estimate as a hazard ratio or a difference."""
        return np.exp(estimate) if self.is_time(endpoint) else estimate

    def endpoint(self, name: str | None, path: str) -> str:
        """The endpoint that a table names, or the only one."""
        return list(self.endpoints)[place_of(name, self.endpoints, f"{path}.endpoint", "endpoint")]

    def _sizes(self, n: int) -> list[int]:
        ratios, arms = self.protocol.allocation, self.arms[1:]
        if not isinstance(ratios, Mapping):
            ratios = dict.fromkeys(arms, ratios)
        for name in ratios:
            place_of(name, arms, f"allocation.{name}", "treatment")
        return [n, *(arm_sizes(n, ratios.get(arm, 1.0))[1] for arm in arms)]

    def _add_look(self, look: Look, path: str) -> None:
        targets = {path: look} | {f"{path}.also.{i}": x for i, x in enumerate(look.also, 1)}
        waits = [wait for at, target in targets.items() for wait in self._waits(target, at)]
        if not (waits or look.date or look.gap or look.latest):
            if any(map(self.is_time, self.endpoints)):
                message = "should give events, a date or a follow_up, for a time to an event."
                raise InputError(f"{path} {message}", path if self.protocol.looks else "looks")
            waits = [self._waits(Target(endpoint=name), path)[0] for name in self.endpoints]
        self.waits.append([wait for wait in waits if wait.number is not None])
        self.least.append([wait for wait in waits if wait.number is None])

    def _waits(self, target: Target, path: str) -> list[Wait]:
        arms = places_of(target.arms, self.arms, f"{path}.arms", "arm")
        strata = places_of(target.strata, self.strata, f"{path}.strata", "stratum")
        waits, lagged, endpoint = [], None, target.endpoint
        if target.events or endpoint:
            endpoint = self.endpoint(endpoint, path)
            if not self.is_time(endpoint):
                refuse_keys(target, ["events"], path, f"'{endpoint}' is counted in participants")
                lagged = endpoint
            elif target.events:
                events = whole(target.events)
                waits.append(Wait(endpoint, events, 0.0, arms, strata, f"{path}.events", True))
            else:
                raise InputError(f"{path} needs a value for 'events'.", f"{path}.events")
        if target.participants or target.follow_up is not None or lagged:
            count = whole(target.participants) if target.participants else None
            follow_up = target.follow_up or 0.0
            waits.append(Wait(lagged, count, follow_up, arms, strata, f"{path}.participants"))
        if not waits:
            refuse_keys(target, ["arms", "strata"], path, "nothing is counted")
        return waits

    def _usual_tests(self) -> dict[str, Test]:
        arms, tests = self.protocol.arms, {}
        for endpoint, arm in product(self.endpoints, arms):
            name = f"{arm}_{endpoint}" if len(self.endpoints) > 1 else arm
            tests[name if len(arms) > 1 else endpoint] = Test(endpoint=endpoint, arm=arm)
        return tests

    def _hypothesis(self, name: str, test: Test) -> Hypothesis:
        path = f"tests.{name}"
        endpoint = self.endpoint(test.endpoint, path)
        comparison = Comparison(
            endpoint,
            1 + place_of(test.arm, self.arms[1:], f"{path}.arm", "treatment"),
            places_of(test.strata, self.strata, f"{path}.strata", "stratum"),
            self._null(endpoint, test.margin, f"{path}.margin"),
            test.stratified,
        )
        looks = _numbered(test.looks, len(self.looks), f"{path}.looks")
        for key in {"spent", "spend_at"}.intersection(given_keys(test)):
            shares = getattr(test, key)
            require_length(shares, f"{path}.{key}", len(looks) - 1, "of its interim looks")
            require(np.diff(shares) >= 0, f"{path}.{key}", None, "shares that do not fall")
        if test.spent:
            keys = "spending", "spending_gamma", "spend_at"
            refuse_keys(test, keys, path, "spent takes the place of a spending function")
        if test.spending_gamma is not None:
            refuse_keys(test, ["spending"], path, "spending_gamma replaces it")
        if self.is_closed:
            why = "a closed combination test has fixed weights and bounds"
            refuse_keys(test, ["binding", "information"], path, why)
        return Hypothesis(name, comparison, looks, _futility_looks(test, looks[-1], path), test)

    def _null(self, endpoint: str, margin: float | None, path: str) -> float:
        if margin is None:
            return 0.0
        if self.endpoints[endpoint].type == "binary":
            require(abs(margin) < 1, path, margin, "a difference in chances, between -1 and 1")
        if not self.is_time(endpoint):
            return -self.sign(endpoint) * margin
        require(margin > 0, path, margin, "a hazard ratio, with 1 for superiority")
        return -self.sign(endpoint) * math.log(margin)

    def _graph(self, tests: Mapping[str, Test]) -> tuple[Array, Array]:
        count = len(tests)
        levels = np.array([test.level or 0.0 for test in tests.values()]).clip(0)
        graph = np.zeros((count, count))
        for row, (name, test) in zip(graph, tests.items(), strict=True):
            path = f"tests.{name}.passes_to"
            for other, share in (test.passes_to or {}).items():
                require(other != name, path, None, "other tests, and not itself")
                row[place_of(other, tests, path, "test")] = max(share, 0)
            require(row.sum() <= 1 + _ROUNDING, path, row.sum(), "at most 1 when added up")
            shares = "shares of its level, which usually add up to 1, and not levels"
            require(not 0 < row.sum() <= A_LEVEL / 2, path, row.sum(), shares)
        if all(test.level is None for test in tests.values()):
            levels += USUAL_LEVEL / count
            if all(test.passes_to is None for test in tests.values()):
                graph = (1 - np.eye(count)) / max(count - 1, 1)
        if not 0 < levels.sum() < 0.5:
            raise InputError(
                f"the tests' levels add up to {levels.sum():g}. They are one-sided levels, which "
                f"usually add up to {USUAL_LEVEL}, and not weights.",
                "tests",
            )
        return graph, levels_left(levels, graph)


def whole(count: float) -> int:
    """A count that a formula gave, rounded up."""
    return max(math.ceil(count - _ROUNDING), 1)


def _numbered(looks: Sequence[int], most: int, path: str) -> tuple[int, ...]:
    rising = np.diff([0, *looks, most + 1]) > 0
    require(rising, path, None, f"rising numbers of looks, from 1 to {most}")
    return tuple(look - 1 for look in looks) or tuple(range(most))


def _futility_looks(test: Test, last: int, path: str) -> tuple[int, ...]:
    for key, why in test.unused().items():
        refuse_keys(test, [key], path, why)
    if not (test.futility or test.rule):
        keys = "futility_looks", "binding", "futility_drops"
        refuse_keys(test, keys, path, "the test has no futility rule")
        return ()
    key = test.rule or "futility"
    if test.rule:
        refuse_keys(test, ["futility"], path, f"{key} is the rule")
    require(last > 0, f"{path}.{key}", None, "left out, since the test has no interim look")
    require(np.inf not in test.futility, f"{path}.futility", None, "-inf, not inf, for no bound")
    looks = _numbered(test.futility_looks, last, f"{path}.futility_looks")
    if key in ("futility", *FUTILITY_LISTS) and len(getattr(test, key)) > 1:
        require_length(getattr(test, key), f"{path}.{key}", len(looks), "of futility_looks")
    return looks
