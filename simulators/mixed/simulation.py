"""Simulate new outcomes from a fit, for its own design or a larger one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import AnyArray
from ...core.errors import InputError, suggest
from .columns import Columns
from .design import Design, build_design, read_weights
from .factors import Factor, as_factor, exported
from .formula import ModelFormula
from .kernels.compiler import Floats
from .model import Model
from .names import effect_number
from .syntax import NAME, Expression

Table = dict[str, AnyArray | Factor]
_MOST_ROWS = 10_000_000
_INVERSES: dict[str, Any] = {
    "log": np.exp,
    "log1p": np.expm1,
    "log2": np.exp2,
    "log10": lambda x: 10**x,
}


@dataclass(frozen=True)
class Truth:
    """The parameters that outcomes are drawn from."""

    coefficients: Floats
    covariance: Floats  # of the random terms
    residual: float
    dispersion: float

    def changed(
        self, design: Design, effects: Mapping[str, float], variances: Mapping[str, float]
    ) -> "Truth":
        """The same with other values for some fixed effects and variances."""
        coefficients, covariance = self.coefficients.copy(), self.covariance.copy()
        for name, value in effects.items():
            coefficients[effect_number(design, name)] = value
        for name, value in zip(design.names, coefficients, strict=True):
            if not np.isfinite(value):
                raise InputError(f"'{name}' has no finite value. Give it one in effects.")
        names = design.components + (["residual"] if self.residual > 0 else [])
        for name, value in variances.items():
            if name not in names:
                raise InputError(f"There is no variance '{name}'. {suggest(name, names)}")
            if not 0 <= value < np.inf:
                raise InputError(f"The variance '{name}' should be 0 or more (got {value:g}).")
            if name != "residual":
                t = names.index(name)
                ratio = np.sqrt(value / covariance[t, t]) if covariance[t, t] else 0.0
                covariance[t] *= ratio
                covariance[:, t] *= ratio
                covariance[t, t] = value
        return Truth(
            coefficients, covariance, variances.get("residual", self.residual), self.dispersion
        )


def simulate(
    rng: np.random.Generator,
    model: Model,
    truth: Truth,
    data: Any,
    groups: Mapping[str, int],
    within: Mapping[str, int],
) -> dict[str, Any]:
    """The columns of a new data set. `MixedFit.simulate` describes the arguments."""
    if not isinstance(rng, np.random.Generator):
        raise InputError("The first argument is the simulator's rng, a NumPy Generator.")
    pilot, outcome = model.design, model.outcome
    formula, source = pilot.formula, pilot.columns if data is None else Columns(data)
    table = {name: source.column(name) for name in formula.names()}
    if outcome.weighted_by:
        table[outcome.weighted_by] = source.column(outcome.weighted_by)
    if total := _total(formula):
        table[total] = source.column(total)
    elif len(formula.outcome) == 2:  # the new design's totals are those of its two columns
        table |= {name: source.column(name) for each in formula.outcome for name in each.names()}
    if not table:
        table = {name: source.column(name) for name in formula.outcome[0].names()}
    for name, count in groups.items():
        table = _with_groups(table, formula, name, _checked(formula, name, count))
    for name, count in within.items():
        table = _with_rows(table, formula, name, _checked(formula, name, count))

    columns = Columns(table, pilot.columns.memory)
    for name in table:
        columns.column(name)
    design = build_design(formula, columns)
    if design.names != pilot.names or design.random != pilot.random:
        raise InputError(
            f"The new data give the fixed effects {', '.join(design.names)}, and the fit has "
            f"{', '.join(pilot.names)}. Each column must be of the kind that was fitted."
        )
    weights = read_weights(columns, outcome.weighted_by or None)
    drawn = _draw(rng, model.family, truth, design, weights)
    return {name: exported(values) for name, values in table.items()} | drawn


def _draw(
    rng: np.random.Generator, family: str, truth: Truth, design: Design, weights: Floats | None
) -> dict[str, AnyArray]:
    """New outcomes, under the names of their columns."""
    table, terms = design.table, len(design.random)
    eta = truth.coefficients @ table[2 * terms : -1] + table[-1]
    for block in design.blocks:
        covariance = truth.covariance[np.ix_(block, block)]
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        group = table[block.start].astype(int)
        effects = rng.standard_normal((group.max() + 1, len(block))) @ root
        eta += np.vecdot(effects[group], table[terms + block.start : terms + block.stop].T)

    first, *others = design.formula.outcome
    weights = np.ones(len(eta)) if weights is None else weights
    if family == "normal":
        y = rng.normal(eta, np.sqrt(truth.residual / np.where(weights > 0, weights, 1)))
        if first.function in _INVERSES and len(first.arguments) == 1 and not first.keywords:
            return {_column(first.arguments[0]): _INVERSES[first.function](y)}
        return {_column(first): y}
    if family != "binomial":
        if np.any(weights != 1):
            raise InputError("Counts with weights cannot be simulated. Give each its own row.")
        spread = truth.dispersion
        frailty = rng.gamma(1 / spread, spread, len(eta)) if spread else 1.0
        return {_column(first): rng.poisson(np.exp(eta) * frailty)}

    chance, columns = np.exp(-np.logaddexp(0, -eta)), design.columns
    size = weights
    if others:
        total = _total(design.formula)
        parts = [Expression(total, NAME)] if total else design.formula.outcome
        size = np.sum([columns.numbers(part) for part in parts], axis=0)
    if np.any(size != np.abs(np.rint(size))) or (others and np.any(weights != 1)):
        raise InputError("A binomial outcome can be simulated only out of whole numbers of trials.")
    events = rng.binomial(size.astype(int), chance)
    if others:
        return {_column(first): events} | ({} if total else {_column(others[0]): size - events})
    if first.function == "/" and _total(design.formula):
        return {_column(first.arguments[0]): events}
    return {_column(first): events if np.all(size == 1) else events / np.maximum(size, 1)}


def _total(formula: ModelFormula) -> str:
    """The column of totals in ``cbind(events, total - events)`` or ``events / total``, if any."""
    last = formula.outcome[-1]
    if len(formula.outcome) == 1:
        return _column(last.arguments[1]) if last.function == "/" else ""
    is_rest = last.function == "-" and last.arguments[1:] == formula.outcome[:1]
    return _column(last.arguments[0]) if is_rest else ""


def _column(outcome: Expression) -> str:
    if outcome.function != NAME:
        raise InputError(
            f"The outcome '{outcome.text}' cannot be simulated. Compute it as a column of the data."
        )
    return outcome.text


def _grouping(formula: ModelFormula) -> list[str]:
    groups = [each for block in formula.random for each in block.group]
    return list(dict.fromkeys(name for each in groups for name in each.names()))


def _checked(formula: ModelFormula, name: str, count: Any) -> int:
    if name not in _grouping(formula):
        raise InputError(
            f"'{name}' is not a group in the formula. {suggest(name, _grouping(formula))} "
            "To change anything else, give the new design as data."
        )
    if not (isinstance(count, int | float | np.number) and count >= 1 and float(count) % 1 == 0):
        raise InputError(f"The number for '{name}' should be whole, 1 or more (got {count!r}).")
    return int(count)


def _with_groups(table: Table, formula: ModelFormula, name: str, count: int) -> Table:
    """Copy the groups of `name` in turn until there are `count`. Rows with no group stay."""
    codes = _codes(table[name])
    labelled = np.flatnonzero(codes >= 0)
    sizes = np.bincount(codes[labelled])
    members = np.split(labelled[np.argsort(codes[labelled], kind="stable")], sizes.cumsum()[:-1])
    first = np.array([rows[0] for rows in members])
    shared = [
        key
        for key in _strata(table, formula, name)
        if np.array_equal(key[labelled], key[first][codes[labelled]])
    ]
    _check_size(count * sizes.mean())
    chosen = np.resize(_interleaved([key[first] for key in shared], len(first)), count)
    label = np.repeat(np.arange(count), sizes[chosen])
    rows = np.concatenate([*(members[group] for group in chosen), np.flatnonzero(codes < 0)])
    label = np.concatenate([label, np.full(len(rows) - len(label), -1)])
    copied = {key: _take(values, rows) for key, values in table.items()}
    copied[name] = label if label.min() >= 0 else np.where(label < 0, np.nan, label)
    for other in _nested(table, formula, name):  # a copy has members of its own
        inner = _codes(table[other])[rows]
        numbers = _codes((label + 1) * len(codes) + inner)
        copied[other] = numbers if inner.min() >= 0 else np.where(inner < 0, np.nan, numbers)
    return copied


def _with_rows(table: Table, formula: ModelFormula, name: str, count: int) -> Table:
    """Copy each group's rows in turn until it has `count`. Rows with no group stay."""
    codes, keys = _codes(table[name]), _strata(table, formula, name)
    _check_size(count * (codes.max() + 1))
    chosen = [np.flatnonzero(codes < 0)]
    for group in range(codes.max() + 1):
        members = np.flatnonzero(codes == group)
        order = _interleaved([key[members] for key in keys], len(members))
        chosen.append(members[np.resize(order, count)])
    rows = np.concatenate(chosen)
    return {key: _take(values, rows) for key, values in table.items()}


def _check_size(rows: float) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"That design has {rows:,.0f} rows, and the most is {_MOST_ROWS:,}.")


def _strata(table: Table, formula: ModelFormula, name: str) -> list[AnyArray]:
    """The codes of the other columns, in the formula's order."""
    others = [table[key] for key in formula.names() if key != name]
    return [_codes(values) for values in others if isinstance(values, Factor) or values.ndim == 1]


def _nested(table: Table, formula: ModelFormula, name: str) -> list[str]:
    """The other groups whose labels each occur within just one of `name`'s."""
    outer, found = _codes(table[name]), []
    for other in _grouping(formula):
        inner = _codes(table[other])
        pairs = np.unique((inner * (len(outer) + 1) + outer)[inner >= 0])
        if other != name and len(pairs) == inner.max() + 1:
            found.append(other)
    return found


def _interleaved(keys: list[AnyArray], count: int) -> AnyArray:
    """An order of `count` items such that any start of it has each stratum in proportion.

    Keys with fewer values are balanced first, so that an arm comes before a covariate.
    """
    keys = sorted((key for key in keys if np.ptp(key)), key=lambda key: len(np.unique(key)))
    if not keys:
        return np.arange(count)
    position = np.empty(count)
    values = np.unique(keys[0])
    if len(values) > count / 2 + 1:  # a measurement, whose order must not pick the lowest
        return np.arange(count)
    for value in values:
        members = np.flatnonzero(keys[0] == value)
        order = _interleaved([key[members] for key in keys[1:]], len(members))
        position[members[order]] = (np.arange(len(members)) + 0.5) / len(members)
    return np.argsort(position, kind="stable")


def _codes(values: AnyArray | Factor) -> AnyArray:
    """The labels that occur, numbered from 0, and -1 for none."""
    codes = as_factor(values).codes.astype(np.intp)
    used = np.append(np.bincount(codes[codes >= 0]).astype(bool).cumsum() - 1, -1)
    return used[codes]


def _take(values: AnyArray | Factor, rows: AnyArray) -> AnyArray | Factor:
    return replace(values, codes=values.codes[rows]) if isinstance(values, Factor) else values[rows]
