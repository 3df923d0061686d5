"""Read the columns of a DataFrame or a mapping of arrays, and evaluate a formula's variables."""

from collections.abc import Iterable
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from ...core.arrays import AnyArray
from ...core.errors import InputError, suggest
from .factors import Factor, as_factor, english_order, from_text, name_of
from .functions import ARITHMETIC, OF_LABELS, REMEMBERING, Memory
from .kernels.structure import number_distinct
from .syntax import CONSTANT, NAME, Expression

_NUMERIC = ("integer", "floating", "mixed-integer-float", "integer-na", "boolean", "decimal")


class Columns:
    """The user's data. Given the `memory` of earlier data, it codes and scales as they were."""

    def __init__(self, data: Any, memory: dict[str, Memory] | None = None) -> None:
        self._data = data
        # Making a Series takes longer than a small fit, so go round it where pandas lets us.
        is_frame = hasattr(type(data), "_get_column_array")
        self._names = np.asarray(data.columns.values).tolist() if is_frame else []
        self._groups: dict[str, tuple[AnyArray, AnyArray | None]] = {}
        self.read: dict[str, AnyArray | Factor] = {}
        self.memory = {} if memory is None else memory
        self.rows = -1
        self.ordered: set[str] = set()  # pandas' ordered categoricals
        self.notes: list[str] = []  # what is odd about the data, but does not stop a fit
        self.cautions: list[str] = []  # what may give an effect a meaning that was not intended

    def value(self, expression: Expression) -> AnyArray | Factor:
        """A column or a matrix of numbers, a column of booleans or dates, or a factor."""
        if expression.function == NAME:
            return self.column(expression.text)
        if not expression.names():
            raise InputError(f"'{expression.text}' uses no column of the data.")
        values = self._evaluate(expression)
        if isinstance(values, Factor):
            return values
        if np.shape(values)[:1] != (self.rows,):
            raise InputError(f"'{expression.text}' must have a value for each observation.")
        return values if values.dtype.kind in "biufmM" else as_factor(values)

    def numbers(self, expression: Expression) -> AnyArray:
        """One numeric column. Missing values are looked for later, by `explain_missing`."""
        values = self.as_numbers(expression, self.value(expression))
        if values.ndim == 1:
            return values
        if values.shape[1] > 1:
            raise InputError(f"'{expression.text}' must be one column, not a matrix.")
        return values[:, 0]

    def as_numbers(self, expression: Expression, values: AnyArray | Factor) -> AnyArray:
        """Dates are numbers of days, as in R."""
        if isinstance(values, Factor):
            raise InputError(
                f"'{expression.text}' holds labels, and numbers are needed here. "
                "Code it as 0 and 1."
            )
        if values.dtype.kind not in "mM":
            return values
        self.notes.append(
            f"'{expression.text}' is taken as a number of days. "
            f"For a level for each, write factor({expression.text})."
        )
        if values.dtype.kind == "M":
            values = values - np.datetime64("1970-01-01")
        return values / np.timedelta64(1, "D")

    def levels(self, expression: Expression, factor: Factor) -> Factor:
        """The factor with only the levels that occur, in order, and named by text."""
        try:
            counts = np.bincount(factor.codes).tolist()
        except ValueError:  # a negative code
            self._refuse(expression.label, factor.codes < 0, "missing")
            raise
        labels = factor.labels if type(factor.labels) is list else factor.labels.tolist()
        found = list(compress(labels, counts))
        memory = self.memory.setdefault(expression.text, {})
        if "levels" not in memory:
            if not factor.in_order:
                found.sort(key=english_order)
            elif expression.function == NAME:
                self._check_order(expression.text, found)
            memory["levels"] = [name_of(label) for label in found]
        elif new := [name for name in map(name_of, found) if name not in memory["levels"]]:
            raise InputError(
                f"'{expression.label}' has the level '{new[0]}', for which the fit has no estimate."
            )
        known = Factor(factor.codes, labels)
        return known if labels == memory["levels"] else known.with_levels(memory["levels"])

    def groups(self, expression: Expression) -> tuple[AnyArray, AnyArray | None]:
        """Each row's group number and, if some have no label, which."""
        if expression.text not in self._groups:
            self._groups[expression.text] = self._number(expression)
        return self._groups[expression.text]

    def _number(self, expression: Expression) -> tuple[AnyArray, AnyArray | None]:
        values, missing = self.value(expression), None
        if isinstance(values, Factor):
            missing, values = values.codes < 0, values.codes
        elif values.ndim > 1:
            raise InputError(f"'{expression.text}' must be one column, not a matrix.")
        elif values.dtype.kind in "fmM":
            missing = np.isnan(values)
            if values.dtype.kind == "f":
                values = (values.astype(float) + 0.0).view(np.uint64)  # adding turns -0 into 0
        numbers = number_distinct(values.astype(np.uint64)[None])[0]
        return numbers, missing if missing is not None and np.count_nonzero(missing) else None

    def refuse_missing(self, expression: Expression, missing: AnyArray) -> None:
        self._refuse(expression.label, missing, "missing")

    def explain_missing(self, expressions: Iterable[Expression]) -> NoReturn:
        """Raise the error that names the first of `expressions` with a value that is not finite."""
        for expression in expressions:
            self._check(expression.text, self.value(expression))
        raise InputError("A product of columns is too large to hold. Rescale them.")

    def empty_levels(self) -> list[str]:
        """A note on each categorical column that has a category with no observations."""
        notes = []
        for name, values in self.read.items():
            if isinstance(values, Factor):
                counts = np.bincount(values.codes[values.codes >= 0], minlength=len(values.labels))
                if empty := [str(values.labels[level]) for level in np.flatnonzero(counts == 0)]:
                    listed = ", ".join(empty[:5]) + (", ..." if len(empty) > 5 else "")
                    notes.append(f"Empty group: '{name}' has no observations at {listed}.")
        return notes

    def column(self, name: str) -> AnyArray | Factor:
        """A column as it was given, except that labels become a factor."""
        values = self.read.get(name)
        return self.add(name, self._fetch(name)) if values is None else values

    def add(self, name: str, column: Any) -> AnyArray | Factor:
        """Keep a copy of `column` under `name`, which the caller's later changes do not reach."""
        values: AnyArray | Factor
        kind = column.dtype.kind if type(column) is np.ndarray else "O"
        if kind in "biufmM":
            values, shape = column.copy(), column.shape
        elif text := _all_text(column):
            values, shape = text, text.codes.shape
            self._groups[name] = text.codes, None  # already numbered as groups are
        else:
            values = _convert(name, column)
            if getattr(getattr(column, "dtype", None), "ordered", False):
                self.ordered.add(name)
            shape = values.codes.shape if isinstance(values, Factor) else values.shape
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"'{name}' must be a column with a value for each observation.")
        if self.rows not in (-1, shape[0]):
            raise InputError(
                f"'{name}' has {shape[0]} values, but '{next(iter(self.read))}' has "
                f"{self.rows}. Every column needs one value for each observation."
            )
        self.rows, self.read[name] = shape[0], values
        return values

    def _fetch(self, name: str) -> Any:
        data = self._data
        try:
            if self._names.count(name) == 1:
                return data._get_column_array(self._names.index(name))
            return data[name]
        except (KeyError, ValueError, IndexError, TypeError):
            names = getattr(getattr(data, "dtype", None), "names", None)
            if names is None and not hasattr(data, "keys"):
                raise InputError(
                    "The data must be a DataFrame, or a dictionary of arrays such as "
                    "{'y': y, 'arm': arm}."
                ) from None
            known = map(str, names or data.keys())
            raise InputError(f"The data have no column '{name}'. {suggest(name, known)}") from None

    def _evaluate(self, expression: Expression) -> Any:
        name = expression.function
        if name in (NAME, CONSTANT):
            return self.column(expression.text) if name == NAME else expression.value
        function = OF_LABELS.get(name) or ARITHMETIC.get(name) or REMEMBERING[name]
        arguments = [self.memory.setdefault(expression.text, {})] if name in REMEMBERING else []
        for argument in expression.arguments:
            values = self._evaluate(argument)
            if isinstance(values, np.ndarray | Factor) and argument.names():
                # A comparison would hide a gap. A factor keeps it, and a group may lack a label.
                if function is not OF_LABELS["factor"]:
                    self._check(argument.text, values)
                if name not in OF_LABELS:
                    values = self.as_numbers(argument, values).astype(float)
            arguments.append(values)
        keywords = {
            key.replace(".", "_"): self._evaluate(value) for key, value in expression.keywords
        }
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **keywords)
        except ValueError as error:
            raise InputError(f"Cannot compute '{expression.text}': {error}.") from None
        except (TypeError, AttributeError, IndexError):
            raise InputError(f"Cannot compute '{expression.text}' from those arguments.") from None

    def _check_order(self, name: str, levels: list[Any]) -> None:
        """pandas orders categories by code point unless told otherwise, which looks deliberate."""
        if all(isinstance(level, str) for level in levels) and levels == sorted(levels):
            first = min(levels, key=english_order)
            if first != levels[0]:
                self.cautions.append(
                    f"The baseline of '{name}' is its first category, '{levels[0]}', where R "
                    f"would take '{first}'. Choose one by writing relevel({name}, \"{first}\") or "
                    f'relevel({name}, "{levels[0]}") in the formula.'
                )

    def _check(self, name: str, values: AnyArray | Factor) -> None:
        if isinstance(values, Factor):
            self._refuse(name, values.codes < 0, "missing")
        elif values.dtype.kind in "fmM":
            bad = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
            self._refuse(name, np.asarray(bad), "missing or infinite")

    def _refuse(self, name: str, bad: AnyArray, fault: str) -> None:
        if bad.any():
            raise InputError(
                f"'{name}' is {fault} in {bad.sum()} of {self.rows} rows, first at position "
                f"{bad.argmax()} (counting from 0). Leave those rows out, or fill them in."
            )


def _all_text(column: Any) -> Factor | None:
    """The factor of a column of text that has no gaps and no order of its own."""
    if type(column) is list or type(column) is np.ndarray:
        return from_text(column)
    dtype = getattr(column, "dtype", None)
    is_pandas_text = getattr(dtype, "type", None) in (str, np.object_)
    return from_text(np.asarray(column)) if is_pandas_text and not np.ma.isMA(column) else None


def _convert(name: str, column: Any) -> AnyArray | Factor:
    """Anything but a plain array of numbers: numbers or booleans, perhaps with gaps, or labels."""
    if isinstance(column, Factor):
        return column
    if hasattr(type(column), "iloc"):
        column = column.values
    if hasattr(type(column), "categories"):
        return Factor(column.codes.copy(), column.categories)
    if isinstance(column, np.ma.MaskedArray):
        column = column.tolist()  # masked values become None
    values = np.asarray(column)
    if values.dtype.kind in "biufmM":
        return values.copy()
    if values is column and values.dtype.kind == "S" and values.ndim == 1 and len(values):
        return as_factor(values)
    import pandas as pd

    values = values if values.dtype.kind == "O" else np.asarray(column, dtype=object)
    kind = pd.api.types.infer_dtype(values.ravel())
    if kind in _NUMERIC:
        gaps = pd.isna(values)
        whole = kind == "boolean" and not gaps.any()
        return np.where(gaps, np.nan, values).astype(bool if whole else float)
    if values.ndim != 1:
        raise InputError(f"'{name}' must be one column, or a matrix of numbers.")
    if kind in ("date", "datetime"):
        return np.asarray(pd.to_datetime(values, utc=True).tz_localize(None))
    codes, labels = pd.factorize(values)
    return Factor(codes, labels, in_order=False)
