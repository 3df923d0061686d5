"""From the value of a trial to one person to its expected net benefit of sampling (ENBS)."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formula import require_plain_formulas
from .results import TrialValue
from .settings import Payoff

ValueT = TypeVar("ValueT", bound=TrialValue)
NOT_WORTH_IT = "No trial is worth its cost"


def people_and_cost(payoff: Payoff, numbers: Mapping[str, ArrayLike]) -> tuple[Array, Array]:
    """The discounted people who arrive after each design reports, and its cost; NaN if negative."""
    cost, delay = (
        np.zeros(()) if formula is None else formula.evaluate(numbers)
        for formula in (payoff.cost, payoff.delay)
    )
    cost, delay = (np.where(np.isfinite(x) & (x >= 0), x, np.nan) for x in (cost, delay))
    if payoff.population is None:
        return np.ones(()), cost
    delays, which = np.unique(delay, return_inverse=True)
    sizes = np.array([payoff.population.size(each) for each in delays.tolist()])
    return sizes[which].reshape(delay.shape), cost


def require_defined(payoff: Payoff, numbers: Mapping[str, float], table: str = "") -> None:
    """Refuse a cost or a delay that makes no sense for one design."""
    require_plain_formulas(payoff.formulas())
    for name, formula in payoff.formulas().items():
        if not 0 <= (value := float(formula.evaluate(numbers))) < 1e100:
            where = ", ".join(f"{each} = {numbers[each]:g}" for each in sorted(formula.names))
            raise InputError(
                f"{formula.text!r} should be 0 or more, and is {value:g}"
                + (f" at {where}." if where else "."),
                table + name,
            )


def priced(value: ValueT, payoff: Payoff, numbers: Mapping[str, float]) -> ValueT:
    """`value` with the figures for the population, as far as `payoff` gives them."""
    changes = dict.fromkeys(("people", "population_evsi", "cost", "enbs"), None)
    value = value.model_copy(update=changes)
    if payoff.population is None:
        return value
    people, cost = map(float, people_and_cost(payoff, numbers))
    value = value.model_copy(
        update={"people": people, "population_evsi": value.evsi.scaled(people)}
    )
    if payoff.cost is None:
        return value
    return value.model_copy(update={"cost": cost, "enbs": value.evsi.scaled(people, -cost)})
