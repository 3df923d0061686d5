"""Picking one design from a front, with no more simulation."""

import math
from collections.abc import Mapping

from ...core.errors import InputError, suggest
from ...core.estimate import Estimate
from ...core.formula import Formula, require_plain_formulas
from ..checks import why_withheld
from ..levels import liberal_design
from ..results import AssessedDesign, ChosenDesign, OptimiseResult
from ..study import Study


def choose(
    result: OptimiseResult, *, cost: str | None = None, caps: Mapping[str, float] | None = None
) -> ChosenDesign:
    """Pick the cheapest design on a front. Nothing is simulated.

    One that fresh trials have failed, or shown to have a liberal test, is never picked.

    Args:
        result: What `optimise` returned.
        cost: A formula over design parameters, shared parameters and objectives. Without one, the
            first objective decides.
        caps: The most that each named objective or design parameter may be. For an objective that
            is maximised, the least.

    Returns:
        The design, its cost, and how many designs were within the caps. If the design has no
        `verification`, pass it to `verify` before relying on it.

    Raises:
        InputError: The front is empty, no design is within the caps, or a name is unknown.

    Example:
        >>> result = optimise("study.toml")
        >>> pick = choose(result, cost="500*clusters + 50*participants", caps={"clusters": 90})
        >>> print(pick.chosen.design, pick.cost)
    """
    if reason := why_withheld(result):
        raise InputError(reason)
    if not result.pareto:
        raise InputError("No design meets this study's constraints, so there is none to choose.")
    rows = [(each, _numbers(result, each)) for each in result.pareto if not is_unfit(result, each)]
    if not rows:
        raise InputError("Fresh trials show that each design is liberal or fails a constraint.")
    known = rows[0][1]
    formula = None if cost is None else Formula(cost)
    require_plain_formulas({"cost": formula})
    for field, names in (("cost", formula.names if formula else ()), ("caps", caps or ())):
        for name in sorted(set(names) - known.keys()):
            advice = suggest(name, known)
            raise InputError(f"'{name}' is not a number that designs have. {advice}", field)
    eligible = rows
    for name, cap in (caps or {}).items():
        sign = cap_sign(result.study, name)
        kept = [row for row in eligible if keeps_cap(row[1][name], cap, sign)]
        if not kept:
            nearest = sign * min(sign * numbers[name] for _, numbers in eligible)
            side, end = ("at most", "least") if sign > 0 else ("at least", "most")
            within = "on the front" if eligible is rows else "within the other caps"
            raise InputError(
                f"no design has {name} {side} {cap:g}. The {end} {within} is {nearest:g}.", "caps"
            )
        eligible = kept
    if formula is None:
        return ChosenDesign(chosen=eligible[0][0], cost=None, eligible=len(eligible))
    costs = [(_cost(formula, *row), row[0]) for row in eligible]
    price, chosen = min(costs, key=lambda pair: pair[0].estimate)
    return ChosenDesign(chosen=chosen, cost=price, eligible=len(eligible))


def is_unfit(result: OptimiseResult, assessed: AssessedDesign) -> bool:
    """Whether fresh trials show that a design breaks a constraint, or has a liberal test."""
    fresh = assessed.verification
    return bool(fresh and (fresh.verdict == "failed" or liberal_design(result, assessed)))


def cap_sign(study: Study, name: str) -> int:
    """1 if a cap on `name` is the most that it may be, and -1 if it is the least."""
    return study.objectives[name].sign if name in study.objectives else 1


def keeps_cap(value: float, cap: float, sign: int) -> bool:
    """Formulas are exact, but 0.1 * 3 should keep a cap of 0.3."""
    return sign * value <= sign * cap + 1e-12 * abs(cap)


def _numbers(result: OptimiseResult, assessed: AssessedDesign) -> dict[str, float]:
    design = {n: float(v) for n, v in assessed.design.items() if not isinstance(v, str)}
    objectives = {name: figure.estimate for name, figure in assessed.objectives.items()}
    return {**objectives, **result.study.constants, **design}


def _cost(formula: Formula, assessed: AssessedDesign, numbers: dict[str, float]) -> Estimate:
    """The formula's value. Errors of simulated objectives add, which holds for any correlation."""
    value, error, simulations = float(formula.evaluate(numbers)), 0.0, 0
    for name in sorted(formula.names & assessed.objectives.keys() - assessed.design.keys()):
        figure = assessed.objectives[name]
        moved = formula.evaluate({**numbers, name: figure.estimate + figure.standard_error})
        error, simulations = error + abs(float(moved) - value), max(simulations, figure.simulations)
    if not math.isfinite(value + error):
        raise InputError(f"{formula.text!r} is undefined for some designs on the front.", "cost")
    return (
        Estimate.normal(value, error, simulations, "model")
        if simulations
        else Estimate.exact(value)
    )
