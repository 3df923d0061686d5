"""The scenarios of a hypothesis, and the parameters that follow from each."""

import itertools
import json
import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ...core.errors import InputError
from ...core.formula import Formula
from .parameters import Between, Computed, Each, Parameter, tidy

# The values that tell one scenario from the others of its hypothesis.
Scenario = dict[str, Any]

MAX_SCENARIOS = 5000
# The points along each range, where a hypothesis has one range, two, or more.
_POINTS = (21, 7, 5)


def crossed(parameters: Mapping[str, Parameter], rows: list[Scenario]) -> list[Scenario]:
    """Each of `rows` with every combination of the other parameters' varied values."""
    varied = {
        name: value
        for name, value in parameters.items()
        if isinstance(value, Each | Between) and name not in rows[0]
    }
    ranges = sum(isinstance(value, Between) for value in varied.values())
    usual = _POINTS[min(ranges, len(_POINTS)) - 1]
    axes = [v.each if isinstance(v, Each) else v.grid(usual) for v in varied.values()]
    if (count := len(rows) * math.prod(map(len, axes))) > MAX_SCENARIOS:
        raise InputError(
            f"this makes {count:,} scenarios, and the most is {MAX_SCENARIOS:,}. Every varied "
            "parameter is crossed with every other: vary fewer, or list them under [scenarios]."
        )
    combinations = [dict(zip(varied, each, strict=True)) for each in itertools.product(*axes)]
    return [row | combination for row in rows for combination in combinations]


def scenario_key(scenario: Mapping[str, Any]) -> str:
    """A scenario as a dictionary key."""
    return json.dumps({name: tidy(value) for name, value in scenario.items()}, sort_keys=True)


def in_order(parameters: Mapping[str, Any]) -> dict[str, Computed]:
    """The parameters that are formulas, each after those that it uses."""
    computed = {name: value for name, value in parameters.items() if isinstance(value, Computed)}
    try:
        order = [
            *TopologicalSorter({n: sorted(v.names) for n, v in computed.items()}).static_order()
        ]
    except CycleError as error:
        circle = error.args[1]
        text = f"this formula depends on itself: {' needs '.join(reversed(circle))}."
        raise InputError(text, circle[0]) from None
    return {name: computed[name] for name in order if name in computed}


def worked_out(parameters: Mapping[str, Any], design: Mapping[str, Any]) -> dict[str, Any]:
    """`parameters` with each formula's value. One that depends on a prior stays a `Formula`."""
    values = dict(parameters)
    for name, computed in in_order(parameters).items():
        known = {used: {**design, **values}.get(used) for used in sorted(computed.names)}
        del values[name]  # those left for each trial then stand in the order of their use
        if not all(isinstance(value, int | float) for value in known.values()):
            values[name] = computed.formula
            continue
        numbers = [float(formula.evaluate(known)) for formula in computed.formulas]  # type: ignore[arg-type]
        if not all(map(math.isfinite, numbers)):
            given = ", ".join(f"{used} = {value}" for used, value in known.items())
            raise InputError(f"the formula has no value where {given}.", name)
        # 0.1 + 0.2 is meant to be 0.3.
        numbers = [tidy(float(f"{number:.14g}")) for number in numbers]
        values[name] = numbers[0] if isinstance(computed.formula, Formula) else numbers
    return values
