"""Summing up a file that has a row for each patient."""

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ...decision.names import RUN, key
from ...files.table import Table
from ...files.vocabulary import STRATEGY
from .anova import Runs

_PATIENT = {
    stem + ending for stem in ("patient", "person", "individual") for ending in ("", "id", "no")
}
_NEEDED = (
    "A file of patients needs one row for each patient in each run, with the run's number and the "
    "patient's incremental outcomes: those under the new strategy less those under the comparator."
)


class PatientRows:
    """The rows of `table`, grouped by the run in `column`."""

    @classmethod
    def of(cls, table: Table) -> "PatientRows | None":
        """The grouping, if a column of run numbers repeats them."""
        for column in range(len(table.headers)):
            name = key(table.headers[column])
            is_read = column in table.columns or table.is_text(column)
            is_named = len(name) > 2 and name in RUN and is_read and table.is_full(column)
            if is_named and 1 < len(set(table.labels(column))) <= table.rows / 2:
                return cls(table, column)
        return None

    def __init__(self, table: Table, column: int) -> None:
        self._table, self.column = table, column
        labels = table.labels(column)
        numbers = {label: n for n, label in enumerate(dict.fromkeys(labels))}
        self._run = np.array([numbers[label] for label in labels])
        _, self._firsts, sizes = np.unique(self._run, return_index=True, return_counts=True)
        self.sizes = sizes.astype(float)
        if sizes.min() < 2:
            place = table.place(int(self._firsts[sizes.argmin()]), column)
            raise InputError(f"{place}: this run has one patient, and 2 are the fewest.")
        for other, header in enumerate(table.headers):
            if key(header) in _PATIENT and self._pairs(other) < table.rows:
                raise InputError(f"{table.place(None, other)} repeats within a run. {_NEEDED}")
            if key(header) in STRATEGY and len(set(table.labels(other))) > 1:
                raise InputError(f"{table.place(None, other)} names several strategies. {_NEEDED}")

    def _pairs(self, column: int) -> int:
        return len(set(zip(self._run.tolist(), self._table.labels(column), strict=True)))

    def runs(self, values: Array) -> Runs:
        """The means and covariances of `values`, which are patients by outputs."""
        count, outputs = len(self.sizes), values.shape[1]
        means, products = np.zeros((count, outputs)), np.zeros((count, outputs, outputs))
        np.add.at(means, self._run, values)
        means /= self.sizes[:, None]
        centred = values - means[self._run]
        np.add.at(products, self._run, centred[:, :, None] * centred[:, None, :])
        return Runs(means, products / (self.sizes - 1)[:, None, None], self.sizes)

    def per_run(self, column: int) -> Array | None:
        """A column's value in each run, unless it differs between patients."""
        values = self._table.column(column)
        return values[self._firsts] if (values == values[self._firsts][self._run]).all() else None
