"""Whether a wider range of a design parameter is possible, and whether it would help."""

import re
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...core.estimate import Estimate
from ...simulators.builtin import BUILTINS
from ..figures.pooling import pool_estimates
from ..results import AssessedDesign, Evaluation, OptimiseResult, Provenance
from ..study import Choice, Constraint, Design, Integer, Real, Study, scenario_key

# A threshold such as 0.999 stands for 1.
_NEARLY = 1e-3
# A range that closes less of the gap to a limit than this, at the most, has no effect on it.
_FLAT = 0.1
# A rate this many probits inside its limit would allow a trial about a tenth smaller.
_SPARE = 0.15
# Power that stays below this at every size is no more than a test has by chance.
NO_POWER = 0.15
_RATIO = re.compile(r"ratio|alloc", re.IGNORECASE)


class Bound(NamedTuple):
    """One end of a design parameter's range. `outward` is 1 for the upper end and -1 otherwise."""

    name: str
    outward: int
    value: float

    def __str__(self) -> str:
        return f"design.{self.name}.{'high' if self.outward > 0 else 'low'} ({self.value})"

    @property
    def words(self) -> str:
        """'n = 220, the bottom of its range'."""
        end = "top" if self.outward > 0 else "bottom"
        return f"{self.name} = {self.value}, the {end} of its range"


class Miss(NamedTuple):
    """The best that any design of a pilot did by a constraint, and the designs that were tried."""

    name: str
    design: Design
    figure: Estimate
    tried: list[Design]


def bounds_of(study: Study, provenance: Provenance) -> list[Bound]:
    """The ends of the ranges that the study states, and that could be widened."""
    return [
        bound
        for name, parameter in _ranges(study).items()
        for outward, end in zip((-1, 1), parameter.ends, strict=True)
        if not isinstance(end, str)
        and not parameter.is_open(outward)
        and not _is_natural(provenance, parameter, bound := Bound(name, outward, end))
    ]


def bounds_reached(
    result: OptimiseResult, designs: Sequence[AssessedDesign], within: float = 0.0
) -> list[Bound]:
    """Those that any of `designs` lies on, or `within` a share of the range of."""
    reach = {name: within * _width(each) for name, each in _ranges(result.study).items()}
    return [
        bound
        for bound in bounds_of(result.study, result.provenance)
        if any(abs(float(d.design[bound.name]) - bound.value) <= reach[bound.name] for d in designs)
    ]


def stopping_bounds(result: OptimiseResult) -> list[Bound]:
    """The stated ends that decide the answer. One at which a trade-off merely ends does not."""
    study, front = result.study, result.pareto
    # If no design is worth its cost, the least bad lies on a bound, which is beside the point.
    if not front or (result.value and result.value.worthwhile is False):
        return []
    spare = [each for each in front if _has_room(study, each)]
    formulas = [each.formula for each in study.objectives.values() if each.formula]
    priced = {name for formula in formulas for name in formula.names}

    def stops(bound: Bound) -> bool:
        if all(each.design[bound.name] == bound.value for each in front):
            return True
        # A search to a precision may end that far short of the bound.
        near = (study.search.precision or 0) * abs(bound.value)
        gaps = (abs(float(each.design[bound.name]) - bound.value) for each in spare)
        return bound.outward < 0 and bound.name in priced and any(gap <= near for gap in gaps)

    return list(filter(stops, bounds_of(study, result.provenance)))


def _has_room(study: Study, assessed: AssessedDesign) -> bool:
    """Whether every power that the study asks for is well above its limit at a design."""
    rates = [
        (figure.low, limit.limit)
        for name, limit in study.constraints.items()
        if limit.quantity in study.powers and (figure := assessed.constraints.get(name))
    ]
    normal = NormalDist()
    return bool(rates) and all(
        0 < limit < 1 and rate > normal.cdf(normal.inv_cdf(limit) + _SPARE) for rate, limit in rates
    )


def out_of_reach(study: Study, evaluations: Sequence[Evaluation]) -> Miss | None:
    """A constraint that every design of a pilot has clearly missed, if there is one."""
    for name, limit in study.constraints.items():
        hypothesis, output = limit.quantity or ("", "")
        alike: dict[object, dict[object, list[Evaluation]]] = {}
        for each in evaluations:
            if each.purpose == "pilot" and each.hypothesis == hypothesis and output in each.outputs:
                scenarios = alike.setdefault(frozenset(each.design.items()), {})
                scenarios.setdefault(scenario_key(each.scenario), []).append(each)
        found = []
        for scenarios in alike.values():
            pooled = (pool_estimates(own, output, 0.95) for own in scenarios.values())
            worst = min(filter(None, pooled), key=lambda x: limit.sign * x.estimate)
            found.append((next(iter(scenarios.values()))[0].design, worst))
        if found and all(limit.side(figure) < 0 for _, figure in found):
            design, figure = max(found, key=lambda pair: limit.sign * pair[1].estimate)
            return Miss(name, design, figure, [design for design, _ in found])
    return None


def domain_of(trial: Provenance, name: str) -> tuple[float, float] | None:
    """The least and the greatest value of a parameter, where a built-in trial says."""
    builtin = BUILTINS.get(
        trial.about.trial if trial.about else trial.simulator.removeprefix("builtin:")
    )
    domains = {each.name: each.domain for each in builtin.parameters} if builtin else {}
    domain = domains.get(name)
    return (domain.low, domain.high) if domain else None


def _ranges(study: Study) -> dict[str, Integer | Real]:
    design = study.design.items()
    return {n: p for n, p in design if not isinstance(p, Choice) and len(set(p.ends)) == 2}


def _width(parameter: Integer | Real) -> float:
    return float(parameter.ends[1]) - float(parameter.ends[0])


def _is_natural(provenance: Provenance, parameter: Integer | Real, bound: Bound) -> bool:
    """Whether no value lies beyond `bound`. Only a built-in trial says; others are guessed."""
    first, last = map(float, parameter.ends)
    if domain := domain_of(provenance, bound.name):
        low, high = domain
    elif isinstance(parameter, Integer):
        low, high = (1 if first >= 0 else -np.inf), np.inf
    else:
        is_share = -1 <= first < last <= 1 and not _RATIO.search(bound.name)
        low = 0 if first >= 0 else -1 if is_share and last > 0 else -np.inf
        high = 1 if is_share else np.inf
    room = high - bound.value if bound.outward > 0 else bound.value - low
    is_near_one = abs(bound.value) > 0.5
    return bool(room <= (_NEARLY if is_near_one else 0) + 1e-9)


def is_no_help(result: OptimiseResult, bound: Bound, constraint: Constraint, gap: float) -> bool:
    """Whether the search's trials show that going beyond `bound` would not close `gap`.

    It is judged by a weighted linear regression of the constrained output on the design.
    """
    ranges = _ranges(result.study)
    seen = [
        (each.design, figure)
        for each in result.evaluations
        if each.hypothesis == constraint.hypothesis
        and each.purpose != "pilot"
        and (figure := each.outputs.get(constraint.output or ""))
    ]
    if len(seen) <= len(ranges) + 2:
        return False
    x = np.array([[*(float(design[name]) for name in ranges), 1.0] for design, _ in seen])
    x[:, :-1] /= [_width(each) for each in ranges.values()]
    from statsmodels.regression.linear_model import WLS  # slow to load, and seldom needed

    weights = [figure.simulations for _, figure in seen]
    fit = WLS([figure.estimate for _, figure in seen], x, weights).fit()
    column = list(ranges).index(bound.name)
    gain, error = constraint.sign * bound.outward * fit.params[column], fit.bse[column]
    return bool(gain <= 2 * error and gain + 2 * error < _FLAT * gap)
