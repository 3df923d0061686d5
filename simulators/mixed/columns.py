"""Read the columns of a DataFrame, or of a mapping of arrays, as numbers or as labels."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, suggest
from .formula import Variable
from .kernels.compiler import Floats
from .kernels.structure import number_distinct

Array = NDArray[Any]
_NUMERIC = ("integer", "floating", "mixed-integer-float", "integer-na", "boolean", "decimal")


class Columns:
    """The user's data. `notes` gathers what is odd about them but does not stop a fit."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self._read: dict[str, Array] = {}
        self._categories: dict[str, list[Any]] = {}
        self.rows = -1
        self.notes: list[str] = []

    def is_factor(self, variable: Variable) -> bool:
        numeric = self._array(variable.name).dtype.kind in "biuf"
        return variable.function == "factor" or not numeric or variable.name in self._categories

    def numbers(self, variable: Variable, matrix: bool = False) -> Array:
        """A numeric column. Missing values are looked for later, by `explain_missing`."""
        values = self._array(variable.name)
        if self.is_factor(variable):
            raise InputError(
                f"'{variable.name}' holds labels, and numbers are needed here. Code it as 0 and 1."
            )
        if values.ndim > 1 and not matrix:
            raise InputError(f"'{variable.name}' must be one column, not a matrix.")
        if variable.function == "log":
            if (values <= 0).any():
                raise InputError(f"log({variable.name}) needs every value to be above zero.")
            return np.log(values, dtype=float)
        return values

    def levels(self, variable: Variable) -> tuple[list[str], Array]:
        """A factor's levels that occur, in order, and the level of each row."""
        values = self._labels(variable.name, None)
        found, codes = np.unique(values, return_inverse=True)
        categories = self._categories.get(variable.name)
        labels = [categories[code] for code in found] if categories else found.tolist()
        return [
            str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in labels
        ], codes

    def groups(self, variable: Variable, covariate: Floats) -> Array:
        """Each row's group number. A label may be missing where `covariate` is zero."""
        values = self._labels(variable.name, covariate)
        if values.dtype.kind not in "biu":
            values = np.unique(values, return_inverse=True)[1]
        return number_distinct(values.astype(np.uint64)[None])[0]

    def explain_missing(self, variables: list[Variable]) -> NoReturn:
        """Raise the error that names the first of `variables` with a value that is not finite."""
        for variable in variables:
            values = self._array(variable.name)
            if values.dtype.kind == "f":
                bad = np.count_nonzero(~np.isfinite(values).reshape(self.rows, -1), axis=1) > 0
                self._refuse(variable.name, bad, "missing or infinite")
        raise InputError("A product of columns is too large to hold. Rescale them.")

    def _labels(self, name: str, covariate: Floats | None) -> Array:
        values = self._array(name)
        if values.ndim > 1:
            raise InputError(f"'{name}' must be one column, not a matrix.")
        if name in self._categories:
            missing = values < 0
        elif values.dtype.kind in "fmM":
            missing = np.isnan(values)
        else:
            return values
        self._refuse(name, missing if covariate is None else missing & (covariate != 0), "missing")
        return values

    def _refuse(self, name: str, bad: Array, fault: str) -> None:
        if bad.any():
            raise InputError(
                f"'{name}' is {fault} in {bad.sum()} of {self.rows} rows, first at position "
                f"{bad.argmax()} (counting from 0). Leave those rows out, or fill them in."
            )

    def _array(self, name: str) -> Array:
        if (values := self._read.get(name)) is not None:
            return values
        column = self._column(name)
        if hasattr(type(column), "iloc"):  # a Series is slow to ask; the array in it is not
            column = column.values
        elif type(column) is not np.ndarray and np.ma.isMaskedArray(column):
            column = column.tolist()  # masked values become None
        if type(column) is np.ndarray and column.dtype.kind != "O":
            values = column
        elif getattr(getattr(column, "dtype", None), "name", "") == "category":
            values = self._from_categorical(name, column)
        else:
            values = self._from_objects(name, column)
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(f"'{name}' must be a column with a value for each observation.")
        if self.rows not in (-1, len(values)):
            raise InputError(
                f"'{name}' has {len(values)} values, but '{next(iter(self._read))}' has "
                f"{self.rows}. Every column needs one value for each observation."
            )
        self.rows = len(values)
        self._read[name] = values
        return values

    def _column(self, name: str) -> Any:
        try:
            return self._data[name]
        except (KeyError, ValueError, IndexError, TypeError):
            names = getattr(getattr(self._data, "dtype", None), "names", None)
            if names is None and not hasattr(self._data, "keys"):
                raise InputError(
                    "The data must be a DataFrame, or a dictionary of arrays such as "
                    "{'y': y, 'arm': arm}."
                ) from None
            known = map(str, names or self._data.keys())
            raise InputError(f"The data have no column '{name}'. {suggest(name, known)}") from None

    def _from_categorical(self, name: str, column: Any) -> Array:
        codes = np.asarray(column.codes)
        categories = self._categories[name] = column.categories.tolist()
        counts = np.bincount(codes[codes >= 0], minlength=len(categories))
        if empty := [str(categories[level]) for level in np.flatnonzero(counts == 0)]:
            listed = ", ".join(empty[:5]) + (", ..." if len(empty) > 5 else "")
            self.notes.append(f"Empty group: '{name}' has no observations at {listed}.")
        return codes

    def _from_objects(self, name: str, column: Any) -> Array:
        """Anything else: numbers, perhaps with gaps, or else labels."""
        values = np.asarray(column)
        if values.dtype.kind in "biuf":
            return values
        import pandas as pd

        values = np.asarray(column, dtype=object)
        if pd.api.types.infer_dtype(values.ravel()) in _NUMERIC:
            return np.where(pd.isna(values), np.nan, values).astype(float)
        if values.ndim != 1:
            raise InputError(f"'{name}' must be one column, or a matrix of numbers.")
        return self._from_categorical(name, pd.Categorical(values))
