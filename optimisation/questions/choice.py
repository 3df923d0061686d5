"""Picking one design from a front, with no more simulation."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.formula import Formula, require_plain_formulas
from ...simulators.source.reference import SimulatorLike
from ..checks import why_withheld
from ..figures.levels import liberal_design
from ..results import AssessedDesign, ChosenDesign, OptimiseResult
from ..study import Design, Study
from ..study.focus import check_names
from ..study.preference import Preference
from .steering import search_on_for, trials_to_add, trials_to_verify

if TYPE_CHECKING:
    from ...simulators import Runner
    from ..value.rows import PsaLike

# After so many verifications, the pick falls to a design that is already confirmed.
MOST_VERIFICATIONS = 4


def choose(
    result: OptimiseResult,
    *,
    cost: str | None = None,
    caps: Mapping[str, float] | None = None,
    confirm: bool = False,
    simulator: SimulatorLike | None = None,
    psa: "PsaLike" = None,
    runner: "Runner | None" = None,
    workers: int | None = None,
) -> ChosenDesign:
    """Pick the cheapest design on a front. Nothing is simulated, unless it is to be confirmed.

    One that fresh trials have failed, or shown to have a liberal test, is never picked.

    Args:
        result: What `optimise` returned.
        cost: A formula over design parameters, shared parameters and objectives. Without one, the
            first objective decides.
        caps: The most that each named objective or design parameter may be. For an objective that
            is maximised, the least.
        confirm: Search on for that cost, to the study's precision, and confirm the design on fresh
            trials. With a budget, verify the pick, and pick again until one is confirmed.
        simulator: With `confirm`, the one that the search ran, if the study does not name it.
        psa: With `confirm`, the PSA or economic model that the search was given, if any.
        runner: Where those trials run. By default, on this machine's cores.
        workers: How many processes run them, if there is no `runner`. With 0, this process does.

    Returns:
        The design, its cost, and how many designs were within the caps. If the design has no
        `verification`, ask for `confirm` before relying on it.

    Raises:
        InputError: The front is empty, no design is within the caps, or a name is unknown.

    Example:
        >>> result = optimise("study.toml")
        >>> pick = choose(result, cost="500*clusters + 50*participants", caps={"clusters": 90})
        >>> print(pick.chosen.design, pick.cost)
    """
    choice = read_choice(result.study, cost, caps)
    if not confirm:
        return pick(result, choice)
    from .front import optimise, verify  # which load the runner

    where: dict[str, Any] = {"simulator": simulator, "psa": psa}
    where |= {"runner": runner, "workers": workers}
    if changes := search_on_for(result.study, choice, confirm):
        study = result.study.amended(changes)
        more = trials_to_add(study)
        result = optimise(study.extended(more) if more else study, previous=result, **where)

    def verified(design: Design, trials: int) -> OptimiseResult:
        nonlocal result
        result = verify(result, design, simulations=trials, **where)
        return result

    if (best := confirmed_pick(result, choice, verified)) is None:
        raise InputError(none_confirmed(choice))
    best._search = result
    return best


def read_choice(study: Study, cost: str | None, caps: Mapping[str, float] | None) -> Preference:
    """A cost and caps as they were given, or else those that the search was for."""
    if study.choice and cost is None and not caps:
        return study.choice
    formula = None if cost is None else Formula(cost)
    require_plain_formulas({"cost": formula})
    choice = Preference.model_construct(cost=formula, caps=dict(caps or {}))
    check_names(study, choice)
    return choice


def confirmed_pick(
    result: OptimiseResult, choice: Preference, verify: Callable[[Design, int], OptimiseResult]
) -> ChosenDesign | None:
    """The best design that fresh trials confirm, if any. `verify` adds them to a design."""
    pick(result, choice)  # a cap that no design keeps is reported before anything is simulated
    tried: list[Design] = []
    while True:
        may_try = len(tried) < MOST_VERIFICATIONS
        left = [x for x in result.pareto if _is_settled(x) or (may_try and x.design not in tried)]
        try:
            best = pick(result.model_copy(update={"pareto": left}), choice)
        except InputError:
            return None
        if _is_settled(best.chosen):
            return best
        tried.append(best.chosen.design)
        result = verify(best.chosen.design, trials_to_verify(result.study, best.chosen))


def none_confirmed(choice: Preference) -> str:
    """What to say when `confirmed_pick` finds nothing."""
    within = " within the caps" if choice.caps else ""
    return f"No design{within} was confirmed with a test that holds its level."


def pick(result: OptimiseResult, choice: Preference) -> ChosenDesign:
    """The best design on the front as it stands."""
    if (own := result.study.choice) and own != choice:
        raise InputError(
            "This search was for one cost and set of caps, so it has no front to choose from by "
            "others. Choose from the search before it, or confirm the choice."
        )
    if reason := why_withheld(result):
        raise InputError(reason)
    if not result.pareto:
        raise InputError("No design meets this study's constraints, so there is none to choose.")
    rows = [(each, _numbers(result, each)) for each in result.pareto if not is_unfit(result, each)]
    if not rows:
        raise InputError("Fresh trials show that each design is liberal or fails a constraint.")
    formula, eligible = choice.cost, rows
    for name, cap in choice.caps.items():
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


def cost_of(
    result: OptimiseResult, assessed: AssessedDesign, choice: Preference
) -> Estimate | None:
    """What one design costs, if `choice` has a cost."""
    return _cost(choice.cost, assessed, _numbers(result, assessed)) if choice.cost else None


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


def _is_settled(assessed: AssessedDesign) -> bool:
    fresh = assessed.verification
    return fresh is not None and fresh.verdict in ("confirmed", "simulated")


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
