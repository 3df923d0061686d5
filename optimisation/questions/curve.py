"""A quick sketch of a built-in trial's power along one parameter. It confirms nothing."""

import time
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from ...core.arrays import Array
from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.paths import placed
from ...simulators.builtin import find_builtin
from ...simulators.builtin.descriptions import describe
from ..study import Integer, Quantity, Study

_POINTS = 16
_ROUND, _MOST_ROUNDS = 250, 16
# Seconds of CPU time, after which no round is begun, and after which the sketch is given up.
_ENOUGH, _TOO_LONG = 1.0, 3.0
_HIGH_POWER = 0.98


class Point(NamedTuple):
    """The power at `value`, with its 95% interval."""

    value: float
    power: float
    low: float
    high: float


class Curve(NamedTuple):
    """Points from no power outwards, each on `trials` trials in its least favourable scenario."""

    points: list[Point]
    trials: int

    def reaching(self, power: float) -> float | None:
        """Where the curve first has `power`."""
        for before, after in pairwise(self.points):
            if before.power < power <= after.power:
                share = (power - before.power) / (after.power - before.power)
                return before.value + share * (after.value - before.value)
        return None


class TooSlowError(Exception):
    """The trial is not quick enough to sketch."""


class _Trials:
    """Trials of a study that has one design parameter."""

    def __init__(self, study: Study, power: Quantity) -> None:
        self.study, self.power = study, power
        self.simulate = find_builtin(study.simulator or "").load()
        self.rng = np.random.default_rng(study.search.seed)
        self.start: float | None = None

    @property
    def seconds(self) -> float:
        """CPU time since the first round ended, since that one may have had to load or compile."""
        return 0.0 if self.start is None else time.process_time() - self.start

    def successes(self, value: float) -> Array:
        """How many of a round succeed, in each scenario."""
        design, counts = dict.fromkeys(self.study.design, value), []
        for scenario in self.study.scenarios(self.power.hypothesis):
            if self.seconds > _TOO_LONG:
                raise TooSlowError
            values = design | self.study.parameters_at(design, self.power.hypothesis, scenario)
            outputs = self.simulate(self.rng, _ROUND, **self._drawn(values))
            if self.power.output not in outputs:
                raise InputError(f"There is no curve for the output '{self.power.output}'.")
            counts.append(np.nansum(outputs[self.power.output]))
            self.start = self.start or time.process_time()
        return np.array(counts)

    def _drawn(self, values: dict[str, Any]) -> dict[str, Any]:
        drawn = {
            name: value.sample(self.rng, _ROUND) if isinstance(value, Univariate) else value
            for name, value in values.items()
        }
        for name, value in values.items():
            if isinstance(value, Formula):
                drawn[name] = value.evaluate(drawn)
        drawn = placed(drawn)
        taken = find_builtin(self.study.simulator or "").parameters
        return {each.name: drawn[each.name] for each in taken if each.name in drawn}


def power_curve(study: Study, power: Quantity) -> Curve:
    """The power along a study's one design parameter, over the range in which it rises.

    Args:
        study: Its simulator is a built-in trial. Its range is used only if it is one value.
        power: The output whose mean is the power, and its hypothesis.

    Raises:
        InputError: The trial refuses every value.
        TooSlowError: It would take more than a few seconds.
    """
    [parameter] = study.design.values()
    trials, (origin, direction) = _Trials(study, power), _origin(study, power)
    is_whole = isinstance(parameter, Integer)
    reach = _reach(trials, origin, direction, is_whole)
    if len(parameter.ends) == 2 and parameter.ends[0] == parameter.ends[1]:
        reach = max(reach, 1.2 * direction * (float(parameter.ends[0]) - origin))
    grid = origin + direction * reach * np.arange(1, _POINTS + 1) / _POINTS
    counts = {}
    for value in dict.fromkeys(round(x) if is_whole else float(x) for x in grid):
        try:
            counts[value] = trials.successes(value)
        except InputError:  # such as fewer participants than clusters
            continue
    rounds = 1
    while rounds < _MOST_ROUNDS and trials.seconds < _ENOUGH:
        counts = {value: count + trials.successes(value) for value, count in counts.items()}
        rounds += 1
    total = rounds * _ROUND
    return Curve([_point(value, count.min(), total) for value, count in counts.items()], total)


def _origin(study: Study, power: Quantity) -> tuple[float, int]:
    """Where there is no power, and the direction in which it rises: from the null, or from 0."""
    [name] = study.design
    trial = find_builtin(study.simulator or "")
    if name != trial.effect.name:
        return 0, 1
    design, scenario = {name: trial.effect.default}, study.scenarios(power.hypothesis)[0]
    values = design | study.parameters_at(design, power.hypothesis, scenario)
    description = describe(study.simulator or "", values)
    edge = description.boundary() if description else None
    if edge is None or not np.isfinite(edge.value):
        raise InputError("There is no curve, since the null has no one value.")
    return edge.value, edge.better


def _reach(trials: _Trials, origin: float, direction: int, is_whole: bool) -> float:
    """How far from the origin the power stops rising, to within a factor of the root of 2."""
    powers: dict[float, float] = {}
    refusal = InputError("The trial takes none of the values that were tried.")
    for exponent in range(4, 36) if is_whole else range(-16, 60):
        distance = round(2 ** (exponent / 2)) if is_whole else 2 ** (exponent / 2)
        try:
            powers[distance] = trials.successes(origin + direction * distance).min() / _ROUND
        except InputError as error:
            if powers:
                return distance
            refusal = error
            continue
        if powers[distance] >= _HIGH_POWER or trials.seconds > _ENOUGH:
            return distance
    if not powers:
        raise refusal
    return 2 * next(x for x, power in powers.items() if power >= 0.9 * max(powers.values()))


def _point(value: float, successes: float, trials: int) -> Point:
    """With Jeffreys's interval."""
    low, high = betaincinv(successes + 0.5, trials - successes + 0.5, [0.025, 0.975])
    return Point(value, float(successes / trials), float(low), float(high))
