"""Turn a formula and data into the arrays of a model."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.arrays import AnyArray
from ...core.errors import InputError
from .columns import Columns
from .factors import Factor
from .formula import ModelFormula, RandomBlock, Term, Variable
from .functions import polynomials
from .kernels.compiler import Floats
from .kernels.structure import all_finite, number_distinct
from .syntax import Expression

Named = list[tuple[str, AnyArray | float]]


@dataclass(slots=True)
class Design:
    """`table` has a column per observation. Its rows are each random term's group numbers, then
    each one's covariate, then the fixed effects, then the offset."""

    formula: ModelFormula
    columns: Columns
    table: Floats = field(init=False)
    names: list[str] = field(default_factory=list)  # of the fixed effects
    terms: dict[str, range] = field(default_factory=dict)  # the fixed effects of each term
    random: list[tuple[str, str]] = field(default_factory=list)  # each term's covariate and group
    blocks: list[range] = field(default_factory=list)  # the random terms that are correlated
    baselines: dict[str, str] = field(default_factory=dict)

    @property
    def covariances(self) -> int:
        """How many parameters the random effects have."""
        return sum(len(block) * (len(block) + 1) // 2 for block in self.blocks)

    @property
    def components(self) -> list[str]:
        """The names of the variances. One that would come twice is numbered, as in lme4."""
        names: list[str] = []
        for covariate, group in self.random:
            name = base = group if covariate == "intercept" else f"{covariate} | {group}"
            while name in names or name == "residual":
                name = "1 | residual" if name == "residual" else f"{base}.{len(names)}"
            names.append(name)
        return names


@dataclass(slots=True)
class Outcome:
    values: Floats  # of a binomial, the events
    size: Floats  # binomial denominators; otherwise ones
    weights: Floats | None
    weighted_by: str  # the name of their column, if there are any


def build_design(formula: ModelFormula, columns: Columns) -> Design:
    """Code the right-hand side of a formula."""
    design = Design(formula, columns)
    fixed: list[AnyArray | float] = []
    for term, expanded in zip(formula.fixed, _expand(formula.fixed, design), strict=True):
        design.terms[term.label] = range(len(fixed), len(fixed) + len(expanded))
        for name, values in expanded:
            if name in design.names:
                raise InputError(f"Two fixed effects are both called '{name}'. Rename the column.")
            design.names.append(name)
            fixed.append(values)
    groups: list[AnyArray] = []
    covariates: list[AnyArray | float] = []
    for block in formula.random:
        numbers, named = _random_block(block, design)
        design.blocks.append(range(len(groups), len(groups) + len(named)))
        for name, values in named:
            design.random.append((name, block.label))
            groups.append(numbers)
            covariates.append(values)
    offsets = [columns.numbers(each) for each in formula.offsets]

    design.table = table = np.zeros((2 * len(groups) + len(fixed) + 1, columns.rows))
    for j, values in enumerate([*groups, *covariates, *fixed]):
        table[j] = values
    for values in offsets:
        table[-1] += values
    if not all_finite(table.ravel()):
        terms = [*formula.fixed, *(term for block in formula.random for term in block.terms)]
        used = [variable.expression for term in terms for variable in term.variables]
        columns.explain_missing([*used, *formula.offsets])
    return design


def _random_block(block: RandomBlock, design: Design) -> tuple[AnyArray, Named]:
    """Each row's group, and the covariates. A group may lack a label where those are all zero."""
    columns = design.columns
    numbers, missing = columns.groups(block.group[0])
    gaps = [(block.group[0], missing)]
    for variable in block.group[1:]:
        inner, missing = columns.groups(variable)
        numbers = number_distinct(np.array([numbers, inner], dtype=np.uint64))[0]
        gaps.append((variable, missing))
    expanded = _expand(block.terms, design)
    if block.terms[0].variables and len(expanded[0]) > 1:
        expanded[0] = _levels_with_groups(block, expanded[0], numbers, design)
    named = [column for term in expanded for column in term]
    for variable, missing in gaps:
        if missing is not None:
            for _, values in named:
                columns.refuse_missing(variable, missing & (values != 0))
    return numbers, named


def _levels_with_groups(
    block: RandomBlock, named: Named, numbers: AnyArray, design: Design
) -> Named:
    """In ``(0 + arm | therapist)``, leave out an arm whose rows are all one group, or have none.

    That is how controls without a therapist are written. The arm's own mean absorbs the effect.
    """
    term, columns = block.terms[0], design.columns
    values = columns.value(term.variables[0].expression)
    logical = not isinstance(values, Factor) and values.dtype.kind == "b"
    if len(term.variables) > 1 or not (logical or isinstance(values, Factor)):
        return named
    memory = columns.memory.setdefault(f"{term.label} | {block.label}", {})
    if not memory:
        lone = [len(np.unique(numbers[column])) < 2 for _, column in named]  # type: ignore[index]
        absorbed = term.label in design.terms and not all(lone)
        memory["kept"] = [not (absorbed and alone) for alone in lone]
    if logical and memory["kept"] == [False, True]:
        return [(term.label, named[1][1])]
    if logical:
        columns.cautions.append(
            f"'{term.label}' is true or false, so as in lme4 each value has its own random effect "
            f"of '{block.label}'. For one where it is true alone, write as.numeric({term.label})."
        )
    return [column for column, kept in zip(named, memory["kept"], strict=True) if kept]


def _expand(terms: tuple[Term, ...], design: Design) -> list[Named]:
    """The named columns of each term, as R's model.matrix makes them."""
    expanded: list[Named] = []
    spanned = False  # without an intercept, the first factor keeps all its levels
    for term in terms:
        if not term.variables:
            expanded.append([("intercept", 1.0)])
            spanned = True
            continue
        parts = []
        for variable in term.variables:
            own, is_factor = _code(variable, variable.contrasted and spanned, design)
            parts.append(own)
            spanned |= is_factor
        if len(parts) == 1:
            expanded.append(parts[0])
            continue
        product = [([name], values) for name, values in parts[0]]
        for own in parts[1:]:
            product = [
                ([*a, b], np.multiply(x, y, dtype=float)) for b, y in own for a, x in product
            ]
        expanded.append([(":".join([names[i] for i in term.written]), x) for names, x in product])
    return expanded


def _code(variable: Variable, contrasted: bool, design: Design) -> tuple[Named, bool]:
    """A variable's columns, and whether it is a factor. Booleans are factors, as in R."""
    expression, label, _ = variable
    values = design.columns.value(expression)
    if isinstance(values, Factor):
        factor = design.columns.levels(expression, values)
        # A lone level stays, to be reported as a constant column.
        skipped = contrasted and len(factor.labels) > 1
        if skipped and values.polynomial:
            return _trends(label, factor), True
        if skipped:
            design.baselines[label] = factor.labels[0]
        if skipped and expression.text in design.columns.ordered:
            design.columns.notes.append(
                f"'{label}' is ordered, and each level is compared with the first. For lme4's "
                f"polynomial contrasts, which give the same fit, write ordered({label})."
            )
        levels = list(enumerate(factor.labels))[skipped:]
        return [(f"{label}[{level}]", factor.codes == i) for i, level in levels], True
    if values.dtype.kind == "b" and values.ndim == 1:
        if not contrasted:
            return [(f"{label}[False]", ~values), (f"{label}[True]", values)], True
        design.baselines[label] = "False"
        return [(label, values)], True
    values = design.columns.as_numbers(expression, values)
    if values.ndim == 1:
        return [(label, values)], False
    first = expression.function in ("poly", "ns")  # whose columns R numbers from 1
    return [(f"{label}[{i}]", column) for i, column in enumerate(values.T, first)], False


def _trends(label: str, factor: Factor) -> Named:
    """R's contr.poly: the linear, quadratic and higher trends over equally spaced levels."""
    count = len(factor.labels)
    trends = polynomials({}, np.arange(count, dtype=float), count - 1).T
    suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count))]
    return [
        (label + end, trend[factor.codes]) for end, trend in zip(suffixes, trends, strict=False)
    ]


def read_outcome(formula: ModelFormula, columns: Columns, family: str, weights: Any) -> Outcome:
    """The left-hand side of a formula, checked against the family."""
    first, *others = formula.outcome
    if others and family != "binomial":
        raise InputError("cbind(events, non_events) needs family='binomial'.")
    values = columns.value(first) if family == "binomial" and not others else None
    if isinstance(values, Factor) and values.in_order:  # as in R, all but the first are events
        columns.refuse_missing(first, values.codes < 0)
        counts = [(values.codes > 0).astype(float)]
    else:
        counts = [columns.numbers(each).astype(float) for each in formula.outcome]
    size = counts[0] + counts[1] if others else _ones(columns.rows)
    if not all_finite(size if others else counts[0]):
        columns.explain_missing(formula.outcome)
    if weights is not None and not isinstance(weights, str):
        name = "weights" + ("_" if "weights" in [*formula.names(), *columns.read] else "")
        columns.add(name, weights)
        weights = name
    outcome = Outcome(counts[0], size, read_weights(columns, weights), weights or "")
    if family == "normal":
        return outcome
    need = "a whole number, zero or more."
    for expression, count in zip(formula.outcome, counts, strict=True):
        if family != "binomial" or others:
            _require(np.abs(np.rint(count)) == count, expression, count, family, need)
            continue
        good = count * count == count
        if outcome.weights is not None:  # a proportion of that many
            events = count * outcome.weights
            good |= (count > 0) & (count < 1) & (np.abs(events - np.rint(events)) < 1e-3)
        need = (
            "0 or 1. For counts, write cbind(events, non_events) ~ ..., or give the proportion "
            "with its denominator as weights."
        )
        _require(good, expression, count, family, need)
    return outcome


@lru_cache(maxsize=1)
def _ones(rows: int) -> Floats:
    """Shared between fits, none of which writes to it."""
    return np.ones(rows)


def read_weights(columns: Columns, name: str | None) -> Floats | None:
    """The weights in the column `name`, if there is one."""
    if name is None:
        return None
    values = columns.column(name)
    if isinstance(values, Factor) or values.ndim > 1 or values.dtype.kind in "mM":
        raise InputError("The weights must be one column of numbers.")
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"The weight at position {bad.argmax()} is {values[bad.argmax()]:g}, "
            "but each must be a number, zero or more."
        )
    return values.astype(float)


def _require(good: AnyArray, outcome: Expression, values: Floats, family: str, need: str) -> None:
    if not good.all():
        raise InputError(
            f"'{outcome.text}' is {values[good.argmin()]:g} at position {good.argmin()}, "
            f"but a {family} outcome must be {need}"
        )
