"""Turn a formula and data into the arrays of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from .columns import Array, Columns
from .formula import ModelFormula, Term, label
from .kernels.compiler import Floats
from .kernels.structure import number_distinct


@dataclass(slots=True)
class Design:
    """`table` has a column per observation. Its rows are each random term's group numbers, then
    each one's covariate, then the fixed effects, then the offset."""

    table: Floats
    outcome: Floats
    size: Floats  # binomial denominators; otherwise ones
    names: list[str]  # of the fixed effects
    terms: dict[str, range]  # the fixed effects of each term
    random: list[str]
    notes: list[str]


def build_design(formula: ModelFormula, data: Any, family: str) -> Design:
    columns = Columns(data)
    counts = [columns.numbers(variable).astype(float) for variable in formula.outcome]
    if formula.of_total:
        counts[1] -= counts[0]
    fixed: list[tuple[str, Array | float]] = []
    terms = {}
    for term in formula.fixed:
        expanded = _expand(term, formula.fixed, columns)
        terms[label(term)] = range(len(fixed), len(fixed) + len(expanded))
        fixed += expanded
    names = [name for name, _ in fixed]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two fixed effects are both called '{twice}'. Rename the column.")

    random = len(formula.random)
    table = np.zeros((2 * random + len(fixed) + 1, columns.rows))
    for t, (covariate, group, _) in enumerate(formula.random):
        slope = table[random + t]
        slope[:] = columns.numbers(covariate[0]) if covariate else 1.0
        for variable in covariate[1:]:
            slope *= columns.numbers(variable)
        numbers = columns.groups(group[0], slope)
        for variable in group[1:]:
            both = np.array([numbers, columns.groups(variable, slope)], dtype=np.uint64)
            numbers = number_distinct(both)[0]
        table[t] = numbers
    for j, (_, values) in enumerate(fixed, start=2 * random):
        table[j] = values
    for variable in formula.offsets:
        table[-1] += columns.numbers(variable)

    total = counts[0] if len(counts) == 1 else counts[0] + counts[1]
    if not (np.isfinite(table).all() and np.isfinite(total).all()):
        products = [formula.outcome, *formula.fixed, *(term.covariate for term in formula.random)]
        columns.explain_missing([v for term in (*products, formula.offsets) for v in term])
    _check_outcome(formula, counts, family)
    size = total if len(counts) == 2 else np.ones(columns.rows)
    labels = [term.label for term in formula.random]
    return Design(table, counts[0], size, names, terms, labels, columns.notes)


def _expand(term: Term, model: tuple[Term, ...], data: Columns) -> list[tuple[str, Array | float]]:
    """The named columns of one term. Factors are coded against their first level, as in R."""
    if not term:
        return [("intercept", 1.0)]
    product: list[tuple[str, Array | float]] = []
    for position, variable in enumerate(term):
        own: list[tuple[str, Array | float]]
        if data.is_factor(variable):
            levels, codes = data.levels(variable)
            rest = set(term) - {variable}
            earlier = model[: model.index(term)]
            if rest:
                has_baseline = any(rest <= set(other) for other in earlier)
            else:
                has_baseline = any(not other or data.is_factor(other[0]) for other in earlier)
            # A lone level stays, to be reported as a constant column.
            skipped = has_baseline and len(levels) > 1
            own = [(f"{variable.name}[{x}]", codes == i) for i, x in enumerate(levels)][skipped:]
        elif (values := data.numbers(variable, matrix=True)).ndim == 2:
            own = [(f"{variable.label}[{i}]", column) for i, column in enumerate(values.T)]
        else:
            own = [(variable.label, values)]
        if position:
            own = [(f"{a}:{b}", np.multiply(x, y, dtype=float)) for b, y in own for a, x in product]
        product = own
    return product


def _check_outcome(formula: ModelFormula, counts: list[Floats], family: str) -> None:
    if len(counts) == 2 and family != "binomial":
        raise InputError("cbind(events, non_events) needs family='binomial'.")
    if family == "normal":
        return
    names = [variable.name for variable in formula.outcome]
    if formula.of_total:
        names[1] += f" - {names[0]}"
    for name, values in zip(names, counts, strict=True):
        if family == "binomial" and len(counts) == 1:
            bad = values * values != values
            need = "0 or 1. For counts, write cbind(events, non_events) ~ ..."
        else:
            bad = np.abs(np.rint(values)) != values
            need = "a whole number, zero or more."
        if bad.any():
            raise InputError(
                f"'{name}' is {values[bad.argmax()]:g} at position {bad.argmax()}, "
                f"but a {family} outcome must be {need}"
            )
