"""The functions and operators of R that a formula may use."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from ...core.arrays import AnyArray
from ...core.errors import InputError, suggest
from .factors import Factor, as_factor, name_of
from .syntax import CONSTANT, NAME, Expression

Memory = dict[str, Any]  # what a function learnt from the first data, to treat new data alike


def check_functions(expressions: Iterable[Expression]) -> None:
    """Refuse any call that cannot be evaluated."""
    for each in expressions:
        if each.function in (NAME, CONSTANT):
            continue
        if each.function not in (*ARITHMETIC, *OF_LABELS, *REMEMBERING):
            named = [name for name in (*ARITHMETIC, *OF_LABELS, *REMEMBERING) if name[0].isalpha()]
            raise InputError(
                f"Cannot read '{each.text}' in the formula. {suggest(each.function, named)} "
                "Compute anything else as a column of the data."
            )
        check_functions([*each.arguments, *(value for _, value in each.keywords)])


def _log(x: AnyArray, base: float = np.e) -> AnyArray:
    if np.any(x <= 0):
        raise ValueError("it needs every value to be above zero")
    return np.log(x) if base == np.e else np.log(x) / np.log(base)


def _plain(x: Any) -> Any:
    """A factor's labels as text, by row."""
    return np.array([*map(name_of, x.labels), ""])[x.codes] if isinstance(x, Factor) else x


def _as_text(x: Any) -> Any:
    if np.asarray(x).dtype.kind == "b":
        return np.where(x, "TRUE", "FALSE")
    return np.vectorize(name_of)(np.asarray(x, dtype=object))


def _equal(a: Any, b: Any) -> Any:
    a, b = _plain(a), _plain(b)
    if (np.asarray(a).dtype.kind == "U") != (np.asarray(b).dtype.kind == "U"):
        a, b = _as_text(a), _as_text(b)
    return a == b


def _factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> Factor:
    factor = as_factor(x).ordered()
    if levels is not None:
        given = factor.with_levels(np.atleast_1d(levels).tolist())
        if (lost := (given.codes < 0) & (factor.codes >= 0)).any():
            raise ValueError(f"'{_plain(factor)[lost.argmax()]}' is not among the levels")
        factor = given
    if labels is not None:
        if np.size(labels) != len(factor.labels):
            raise ValueError(f"it needs a label for each of the {len(factor.labels)} levels")
        # As in R, levels that are given the same label become one.
        merged = np.atleast_1d(labels).tolist()
        factor = Factor(factor.codes, merged).with_levels(list(dict.fromkeys(merged)))
    return replace(factor, polynomial=bool(ordered))


def _dummy(x: Any, level: Any) -> Any:
    """lme4's indicator of one level, which gives an arm its own variance."""
    if not (found := _equal(x, level)).any():
        raise ValueError(f"no row has the level '{name_of(level)}'")
    return found.astype(float)


def _relevel(x: Any, ref: Any) -> Factor:
    factor = as_factor(x).ordered()
    names = [name_of(label) for label in factor.labels]
    if not isinstance(ref, str):  # as in R, a number is a position
        if ref not in range(1, len(names) + 1):
            raise ValueError(f'a number counts the levels from 1. For a label, write "{ref:g}"')
        ref = names[int(ref) - 1]
    if ref not in names:
        raise ValueError(f"'{ref}' is not a level. They are {', '.join(names[:10])}")
    return factor.with_levels([ref, *(name for name in names if name != ref)])


def _as_numeric(x: Any) -> Any:
    if not isinstance(x, Factor):
        return np.asarray(x, dtype=float)
    return x.codes + 1.0 if x.in_order else _plain(x).astype(float)


def _interaction(*columns: Any, drop: bool = True, sep: str = ".") -> Factor:
    first, *others = (as_factor(column).ordered() for column in columns)
    for other in others:
        found = as_factor(first.codes + len(first.labels) * other.codes)
        pairs = [divmod(code, len(first.labels)) for code in found.labels]
        names = [name_of(first.labels[a]) + sep + name_of(other.labels[b]) for b, a in pairs]
        first = Factor(found.codes, names)
    return first


def _scale(memory: Memory, x: AnyArray, center: Any = True, scale: Any = True) -> AnyArray:
    if not memory:
        mean = memory["centre"] = x.mean(axis=0) if center is True else float(center)
        spread = np.sqrt(np.square(x - mean).sum(axis=0) / max(len(x) - 1, 1))
        # A constant stays one, to be reported as such.
        varies = np.ptp(x, axis=0) > 0
        memory["scale"] = np.where(varies, spread, 1) if scale is True else float(scale or 1)
    return (x - memory["centre"]) / memory["scale"]  # type: ignore[no-any-return]


def _cut(
    memory: Memory,
    x: AnyArray,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
) -> Factor:
    if np.size(breaks) == 1:  # that many equal intervals, with room at each end
        breaks = np.linspace(x.min(), x.max(), int(breaks) + 1)
        breaks[[0, -1]] += np.array([-0.001, 0.001]) * np.ptp(x)
    breaks = memory.setdefault("breaks", np.sort(breaks))
    codes = np.searchsorted(breaks, x, "left" if right else "right") - 1
    if include_lowest:
        codes[x == breaks[0]], codes[x == breaks[-1]] = 0, len(breaks) - 2
    if (outside := (codes < 0) | (codes > len(breaks) - 2)).any():
        raise ValueError(f"{x[outside.argmax()]:g} is in none of the intervals")
    for digits in range(3, 18):
        ends = [f"{end:.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if include_lowest:
        names[0], names[-1] = "[" + names[0][1:], names[-1][:-1] + "]"
    return _factor(Factor(codes, names), labels=labels)


def _natural_spline(memory: Memory, x: AnyArray, df: float = 1, knots: Any = None) -> AnyArray:
    """The basis of splines::ns: cubic B-splines with no curvature at the ends, or beyond them."""
    if not memory:
        inner = np.quantile(x, np.arange(1, df) / df) if knots is None else np.atleast_1d(knots)
        ends = np.array([x.min(), x.max()])
        if x.ndim != 1 or not (ends[0] < ends[1] and np.all((ends[0] < inner) & (inner < ends[1]))):
            raise ValueError("it takes one column, and its knots must lie within the values")
        every = np.sort(np.concatenate([np.repeat(ends, 4), inner]))
        basis = np.eye(len(inner) + 4)[:, 1:]
        straight = np.linalg.qr(
            scipy.interpolate.BSpline(every, basis, 3)(ends, nu=2).T, "complete"
        )[0][:, 2:]
        memory.update(ends=ends, spline=scipy.interpolate.BSpline(every, basis @ straight, 3))
    within, spline = np.clip(x, *memory["ends"]), memory["spline"]
    return spline(within) + (x - within)[:, None] * spline(within, nu=1)  # type: ignore[no-any-return]


def _statistic(function: Callable[[AnyArray], Any]) -> Callable[[Memory, AnyArray], Any]:
    return lambda memory, x: memory.setdefault("value", function(x))


def polynomials(memory: Memory, x: AnyArray, degree: float = 1, raw: bool = False) -> AnyArray:
    """Orthonormal polynomials, by the three-term recurrence."""
    if x.ndim != 1 or np.ndim(degree) or degree < 1 or degree % 1:
        raise ValueError("it takes one column and a whole number, as in poly(time, 2)")
    if not memory and not raw and degree >= len(np.unique(x)):
        raise ValueError("the degree must be less than the number of distinct values")
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)  # type: ignore[no-any-return]
    x = x - memory.setdefault("centre", x.mean())
    columns = [np.zeros(len(x)), np.full(len(x), memory.setdefault("first", len(x) ** -0.5))]
    length = 0.0
    for k in range(int(degree)):
        middle = memory.setdefault(f"middle {k}", x @ columns[-1] ** 2)
        column = (x - middle) * columns[-1] - length * columns[-2]
        length = memory.setdefault(f"length {k}", np.linalg.norm(column))
        columns.append(column / length)
    return np.array(columns[2:]).T


# These are given numbers.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda a, b=0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    ":": lambda first, last: np.linspace(first, last, int(abs(last - first)) + 1),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "!": np.logical_not,
    "|": np.logical_or,
    "log": _log,
    "log2": lambda x: _log(x, 2),
    "log10": lambda x: _log(x, 10),
    "log1p": lambda x: np.log1p(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "abs": lambda x: np.abs(x),
    "sin": lambda x: np.sin(x),
    "cos": lambda x: np.cos(x),
    "round": lambda x, digits=0: np.round(x, int(digits)),
    "floor": lambda x: np.floor(x),
    "ceiling": lambda x: np.ceil(x),
    "pmin": lambda a, b: np.minimum(a, b),
    "pmax": lambda a, b: np.maximum(a, b),
}
# These are given numbers, booleans or factors, as they come.
OF_LABELS: dict[str, Callable[..., Any]] = {
    "(": lambda x: x,
    "I": lambda x: x,
    "c": lambda *values: np.hstack(values),
    "==": _equal,
    "!=": lambda a, b: np.logical_not(_equal(a, b)),
    "%in%": lambda x, values: np.any([_equal(x, v) for v in np.atleast_1d(values)], axis=0),
    "ifelse": lambda test, yes, no: np.where(np.asarray(test, float), _plain(yes), _plain(no)),
    "factor": _factor,
    "as.factor": _factor,
    "C": _factor,
    "ordered": lambda x, **options: _factor(x, ordered=True, **options),
    "relevel": _relevel,
    "dummy": _dummy,
    "as.character": lambda x: _plain(as_factor(x)),
    "interaction": _interaction,
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
}
# These are given a memory, and then numbers.
REMEMBERING: dict[str, Callable[..., Any]] = {
    "scale": _scale,
    "poly": polynomials,
    "ns": _natural_spline,
    "cut": _cut,
    "mean": _statistic(np.mean),
    "median": _statistic(np.median),
    "min": _statistic(np.min),
    "max": _statistic(np.max),
    "sd": _statistic(lambda x: x.std(ddof=1)),
}
