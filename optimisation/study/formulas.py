"""What a study's formulas name, and what they say of one design."""

from ...core.errors import InputError, suggest
from .design import Choice, Design
from .parameters import Computed, opened
from .tables import Tables


def formula_names(study: Tables) -> set[str]:
    """Every name that a formula uses."""
    formulas = [item.formula for _, item in study.criteria() if item.formula]
    formulas += study.value.formulas().values() if study.value else []
    return {name for formula in formulas for name in formula.names} | trial_formula_names(study)


def trial_formula_names(study: Tables) -> set[str]:
    """The names that parameters' formulas and derived outputs use."""
    tables = (study.parameters, *study.hypotheses.values())
    values = [x for table in tables for x in opened(table).values()]
    users = [*(x for x in values if isinstance(x, Computed)), *(study.outputs or {}).values()]
    return {name for each in users for name in each.names}  # type: ignore[attr-defined]


def check_formula_names(study: Tables, names: set[str], field: str) -> None:
    """Refuse a formula whose `names` are not all design parameters or shared numbers."""
    numeric = [n for n, p in study.design.items() if not isinstance(p, Choice) or p.is_numeric]
    usable = [*numeric, *study.constants]
    for name in sorted(names.difference(usable)):
        if any(name in table for table in (study.design, study.parameters)):
            raise InputError(f"'{name}' is not a fixed number, so no formula can use it.", field)
        raise InputError(
            f"'{name}' is not a design parameter or a number under [parameters]. "
            + suggest(name, usable),
            field,
        )


def broken_formulas(study: Tables, design: Design) -> list[str]:
    """The formula constraints that `design` does not keep, in words."""
    numbers = {name: value for name, value in design.items() if not isinstance(value, str)}
    return [
        f"'{name}' ({constraint.formula} {constraint.describe()})"
        for name, constraint in study.constraints.items()
        if constraint.formula
        and constraint.excess(constraint.formula.evaluate({**study.constants, **numbers})) != 0
    ]
