"""What a study's formulas name, and what they say of one design."""

from typing import TYPE_CHECKING

from ...core.errors import InputError, suggest
from .design import Choice, Design

if TYPE_CHECKING:
    from .study import Study


def formula_names(study: "Study") -> set[str]:
    """Every name that a formula uses."""
    formulas = [item.formula for _, item in study.criteria() if item.formula]
    formulas += study.value.formulas().values() if study.value else []
    return {name for formula in formulas for name in formula.names}


def check_formula_names(study: "Study", names: set[str], field: str) -> None:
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


def broken_formulas(study: "Study", design: Design) -> list[str]:
    """The formula constraints that `design` does not keep, in words."""
    numbers = {name: value for name, value in design.items() if not isinstance(value, str)}
    return [
        f"'{name}' ({constraint.formula} {constraint.describe()})"
        for name, constraint in study.constraints.items()
        if constraint.formula
        and constraint.excess(constraint.formula.evaluate({**study.constants, **numbers})) != 0
    ]
