"""Whether a wider range of a design parameter is possible, and whether it would help."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...simulators.builtin import BUILTINS
from ..results import AssessedDesign, OptimiseResult
from ..study import Choice, Constraint, Integer, Real

# A threshold such as 0.999 stands for 1.
_NEARLY = 1e-3
# A range that closes less of the gap to a limit than this, at the most, has no effect on it.
_FLAT = 0.1
_RATIO = re.compile(r"ratio|alloc", re.IGNORECASE)


class Bound(NamedTuple):
    """One end of a design parameter's range. `outward` is 1 for the upper end and -1 otherwise."""

    name: str
    outward: int
    value: float

    def __str__(self) -> str:
        return f"design.{self.name}.{'high' if self.outward > 0 else 'low'} ({self.value})"


def bounds_of(result: OptimiseResult) -> list[Bound]:
    """The ends of the ranges that could be widened."""
    return [
        bound
        for name, parameter in _ranges(result).items()
        for outward, end in zip((-1, 1), parameter.ends, strict=True)
        if not isinstance(end, str)
        and not _is_natural(result, parameter, bound := Bound(name, outward, end))
    ]


def bounds_reached(
    result: OptimiseResult, designs: Sequence[AssessedDesign], within: float = 0.0
) -> list[Bound]:
    """Those that any of `designs` lies on, or `within` a share of the range of."""
    reach = {name: within * (each.high - each.low) for name, each in _ranges(result).items()}
    return [
        bound
        for bound in bounds_of(result)
        if any(abs(float(d.design[bound.name]) - bound.value) <= reach[bound.name] for d in designs)
    ]


def _ranges(result: OptimiseResult) -> dict[str, Integer | Real]:
    design = result.study.design.items()
    return {n: p for n, p in design if not isinstance(p, Choice) and p.ends[0] != p.ends[1]}


def _is_natural(result: OptimiseResult, parameter: Integer | Real, bound: Bound) -> bool:
    """Whether no value lies beyond `bound`. Only a built-in trial says; others are guessed."""
    trial = BUILTINS.get(result.provenance.simulator.removeprefix("builtin:"))
    domains = {each.name: each.domain for each in trial.parameters} if trial else {}
    if domain := domains.get(bound.name):
        low, high = domain.low, domain.high
    elif isinstance(parameter, Integer):
        low, high = (1 if parameter.low >= 0 else -np.inf), np.inf
    else:
        is_share = -1 <= parameter.low < parameter.high <= 1 and not _RATIO.search(bound.name)
        low = 0 if parameter.low >= 0 else -1 if is_share and parameter.high > 0 else -np.inf
        high = 1 if is_share else np.inf
    room = high - bound.value if bound.outward > 0 else bound.value - low
    is_near_one = abs(bound.value) > 0.5
    return bool(room <= (_NEARLY if is_near_one else 0) + 1e-9)


def is_no_help(result: OptimiseResult, bound: Bound, constraint: Constraint, gap: float) -> bool:
    """Whether the search's trials show that going beyond `bound` would not close `gap`.

    It is judged by a weighted linear regression of the constrained output on the design.
    """
    ranges = _ranges(result)
    seen = [
        (each.design, figure)
        for each in result.evaluations
        if each.hypothesis == constraint.hypothesis
        and (figure := each.outputs.get(constraint.output or ""))
    ]
    if len(seen) <= len(ranges) + 2:
        return False
    x = np.array([[*(float(design[name]) for name in ranges), 1.0] for design, _ in seen])
    x[:, :-1] /= [each.high - each.low for each in ranges.values()]
    root = np.sqrt([figure.simulations for _, figure in seen])
    x, y = x * root[:, None], root * [figure.estimate for _, figure in seen]
    inverse, column = np.linalg.pinv(x), list(ranges).index(bound.name)
    slopes = inverse @ y
    variance = np.sum((y - x @ slopes) ** 2) / (len(y) - x.shape[1])
    error = np.sqrt(variance * np.sum(inverse[column] ** 2))
    gain = constraint.sign * bound.outward * slopes[column]
    return bool(gain <= 2 * error and gain + 2 * error < _FLAT * gap)
