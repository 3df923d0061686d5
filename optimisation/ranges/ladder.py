"""The few round values of a design parameter that a pilot tries."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from ..checks.ranges import domain_of
from ..designs.axis import Axis
from ..results import Provenance
from ..study import Choice, Integer, Real, Value
from ..study.design import DECIMALS

# Each is about 1.4 times the one before.
_ROUND = [round(x * 10.0**k, 3) for k in range(-2, 9) for x in (1, 1.4, 2, 2.8, 4, 5.5, 7.5)]
_TINY = [float(f"{x}e-{k}") for k in range(6, 2, -1) for x in (1, 3)]
# A real number may be a threshold on a probability, where what matters is the distance from 1.
_NEAR_ONE = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999, 0.9999, 0.99999]
_WHOLE = [0, *_ROUND]
_POSITIVE = [*_TINY, *(x for x in _ROUND if not 0.4 < x < 1), *_NEAR_ONE]
_REAL = [*(-x for x in (*_TINY, *_ROUND)), *_POSITIVE]
# Where a pilot starts: a small trial, and a middling probability or ratio.
_FIRST_WHOLE, _FIRST_REAL = 20, 0.5
_FEWEST_RUNGS = 7
# If a real number is a z value instead, these are all the rungs that it needs between -1 and 1.
_COARSE = (0.2, 0.5)


class Ladder:
    """Its `rungs` are in order, and keep to the stated ends, the step and the trial's limits."""

    def __init__(self, name: str, parameter: Integer | Real | Choice, trial: Provenance) -> None:
        self.parameter = parameter = parameter.as_stated()
        self.rungs: Sequence[Value]
        if isinstance(parameter, Choice):
            self.rungs = sorted(parameter.values) if parameter.is_numeric else parameter.values
        elif len(parameter.ends) == 2:
            self.rungs = _within(parameter)
        else:
            self.rungs = _open(parameter, *domain_of(trial, name) or (-math.inf, math.inf))
        self._coarse = self.rungs
        if isinstance(parameter, Real) and len(parameter.ends) < 2:
            kept = {_snapped(parameter, sign * x) for x in _COARSE for sign in (-1, 1)}
            self._coarse = [x for x in self.rungs if abs(float(x)) >= 1 or x in kept]
        self.start = self.rungs[len(self.rungs) // 2]
        if len(parameter.ends) < 2 and not isinstance(parameter, Choice):
            usual = trial.defaults.get(name)
            if not isinstance(usual, int | float) or not 0 < usual < math.inf:
                usual = _FIRST_WHOLE if isinstance(parameter, Integer) else _FIRST_REAL
            self.start = min(self.rungs, key=lambda rung: abs(float(rung) - usual))

    def beyond(self, value: Value, outward: int, coarse: bool = False) -> Sequence[Value]:
        """The rungs above `value` (1) or below it (-1), the nearest first."""
        rungs = self._coarse if coarse else self.rungs
        if isinstance(self.parameter, Choice):
            below = rungs.index(value)
            above = below + 1
        else:
            below = bisect_left(rungs, float(value), key=float)
            above = bisect_right(rungs, float(value), key=float)
        return rungs[above:] if outward > 0 else rungs[:below][::-1]

    def moved(self, value: Value, rungs: int, coarse: bool = False) -> Value:
        """The rung so many above `value`, or below it, or else the last that there is."""
        ahead = self.beyond(value, rungs, coarse)[: abs(rungs)]
        return ahead[-1] if ahead else value

    def nearest(self, number: float) -> Value:
        """The nearest value that keeps to the step, whether or not it is a rung."""
        assert not isinstance(self.parameter, Choice)
        return _snapped(self.parameter, number)


def _within(parameter: Integer | Real) -> list[Value]:
    axis = Axis(parameter)
    spanned = sum(axis.low <= rung <= axis.high for rung in _ROUND)
    levels = axis.from_unit(np.linspace(0, 1, max(_FEWEST_RUNGS, spanned)))
    return [axis.decode(level) for level in np.unique([axis.low, *levels, axis.high])]


def _open(parameter: Integer | Real, least: float, greatest: float) -> list[Value]:
    low, high = parameter.low, parameter.high
    numbers: Sequence[float] = _REAL
    if isinstance(parameter, Integer):
        is_negative = min(map(float, parameter.ends), default=0) < 0
        numbers = [*(-x for x in _ROUND), *_WHOLE] if is_negative else _WHOLE
    if parameter.step and parameter.step != 1:
        numbers = [*numbers, *((low or 0) + parameter.step * x for x in _ROUND if x >= 1)]
    least, greatest = (least if low is None else low), (greatest if high is None else high)
    rungs = {_snapped(parameter, x) for x in (*numbers, *map(float, parameter.ends))}
    return sorted(rung for rung in rungs if least <= rung <= greatest) or parameter.ends


def _snapped(parameter: Integer | Real, number: float) -> int | float:
    """Steps count from the lower end if there is one, and otherwise from 0."""
    if parameter.step is None:
        return round(float(number), DECIMALS)
    origin = parameter.low or 0
    number = origin + parameter.step * round((number - origin) / parameter.step)
    return int(number) if isinstance(parameter, Integer) else round(number, DECIMALS)
