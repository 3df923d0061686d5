"""Tables with a row for each strategy in each run, as hesim writes them."""

import numpy as np

from ...core.errors import InputError
from ..arrays import Array
from ..decision.names import RUN, find, key
from .outcomes import Outcome, check_units
from .table import Table
from .vocabulary import QALY, STRATEGY, SUBGROUP, mentions


def _named(table: Table, vocabulary: set[str]) -> list[int]:
    """Columns with one of these names whose values repeat."""
    return [
        column
        for column, header in enumerate(table.headers)
        if header
        and key(header) in vocabulary
        and (column in table.columns or table.is_text(column))
        and len(set(table.labels(column))) < table.rows
    ]


def refuse_stacked(table: Table) -> None:
    """One cost and one effect beside a few repeated labels are strategies, not increments."""
    for column in filter(table.is_text, range(len(table.headers))):
        if table.is_full(column) and 1 < len(set(table.labels(column))) <= table.rows / 5:
            raise InputError(
                f"{table.place(None, column)} seems to name a strategy in each row. If so, call it "
                "'strategy', and number the runs in a column called 'sample'. If not, delete it."
            )


def _refuse_repeated_runs(table: Table) -> None:
    """Rows that share a run are not independent runs, whatever else tells them apart."""
    for column in _named(table, RUN - {"n", "x", "i", "trial"}):
        labels = table.labels(column)
        if len(set(labels)) > 1 and not (table.is_text(column) or (table.column(column) % 1).any()):
            again = next(row for row, label in enumerate(labels) if label in labels[:row])
            raise InputError(
                f"{table.place(again, column)}: run {labels[again]} appears again. If each run has "
                "a row for each strategy, name them in a column called 'strategy'. If these are "
                "different runs, number them afresh."
            )


class LongTable:
    """The place in `table` of each strategy in each run."""

    @classmethod
    def of(cls, table: Table, subgroup: str | None) -> "LongTable | None":
        """The long reading of `table`, if it has a column that names strategies."""
        strategies = [
            c for c in _named(table, STRATEGY) if 1 < len(set(table.labels(c))) <= table.rows / 2
        ]
        if not strategies:
            _refuse_repeated_runs(table)
            return None
        if not (runs := _named(table, RUN - {"n", "x"})):
            if not table.is_text(strategies[0]) and key(table.headers[strategies[0]]) != "strategy":
                return None  # a parameter such as "treatment"
            raise InputError(
                f"{table.place(None, strategies[0])} names a strategy in each row, but no column "
                "says which run the row is from. Add one called 'sample'."
            )
        # Names are more use than numbers, if there are both.
        return cls(table, runs[0], max(strategies, key=table.is_text), subgroup, strategies)

    def __init__(
        self, table: Table, run: int, strategy: int, subgroup: str | None, labels: list[int]
    ) -> None:
        self.table = table
        groups = _named(table, SUBGROUP)
        self._labels = {run, *labels, *groups}
        self.note = (
            f"{table.label} has a row for each '{table.headers[strategy]}' in each "
            f"'{table.headers[run]}'"
        )
        rows = self._rows(groups[0], subgroup) if groups else list(range(table.rows))
        self.note += "."
        run_labels, strategy_labels = table.labels(run), table.labels(strategy)
        keys = [key(label) for label in strategy_labels]
        # Spellings that differ only in case or spacing are one strategy, unless they share a run.
        if len({(run_labels[row], keys[row]) for row in rows}) < len(rows):
            keys = strategy_labels
        runs = {label: n for n, label in enumerate(dict.fromkeys(run_labels[row] for row in rows))}
        order = {label: n for n, label in enumerate(dict.fromkeys(keys[row] for row in rows))}
        self.strategies = [strategy_labels[keys.index(label)] for label in order]
        self._places = np.full((len(runs), len(order)), -1)
        for row in rows:
            place = runs[run_labels[row]], order[keys[row]]
            if self._places[place] >= 0:
                raise InputError(
                    f"{table.place(row, strategy)}: run {run_labels[row]} already has "
                    f"'{strategy_labels[row]}', in row {table.lines[self._places[place]]}. "
                    "Leave one row for each strategy in each run."
                )
            self._places[place] = row
        if (missing := np.argwhere(self._places < 0)).size:
            which, absent = missing[0]
            raise InputError(
                f"{table.place(int(self._places[which].max()), run)}: run {list(runs)[which]} has "
                f"no row for '{self.strategies[absent]}'. Every run needs one for each of "
                f"{', '.join(map(repr, self.strategies[:10]))}: look for a missing row or a "
                "misspelling."
            )
        self.runs = None
        if not table.is_text(run):
            numbers = table.column(run)[self._places[:, 0]]
            self._places, self.runs = self._places[np.argsort(numbers)], np.sort(numbers)

    def _rows(self, column: int, subgroup: str | None) -> list[int]:
        labels = self.table.labels(column)
        groups = list(dict.fromkeys(labels))
        if subgroup is None and len(groups) > 1:
            raise InputError(
                f"{self.table.place(labels.index(groups[1]), column)}: there are {len(groups)} "
                f"subgroups ({', '.join(groups[:8])}), and no weights to combine them by. "
                "Choose one (subgroup).",
                "subgroup",
            )
        chosen = groups[0 if subgroup is None else find(subgroup, groups, "subgroup")]
        self.note += f", of which subgroup {chosen} was used" if len(groups) > 1 else ""
        return [row for row, label in enumerate(labels) if label == chosen]

    def outcome(self, role: set[str], named: tuple[str, ...], option: str) -> Outcome:
        """The outcome in the one column that is `named`, or whose name has a word of `role`."""
        table = self.table
        rest = [column for column in table.columns if column not in self._labels]
        columns = table.positions(named)
        columns = columns or [column for column in rest if mentions(table.headers[column], role)]
        if len(columns) > 1 and not named:
            exact = [column for column in columns if key(table.headers[column]) in role]
            totals = [column for column in columns if mentions(table.headers[column], {"total"})]
            columns = totals or exact or columns
            columns = [c for c in columns if mentions(table.headers[c], QALY & role)] or columns
        if len(columns) != 1:
            raise InputError(
                f"{self.note} Name the one column to use ({option}), from: "
                f"{', '.join(table.headers[column] for column in columns or rest)}."
            )
        check_units(table, columns[0])
        values = table.column(columns[0])[self._places]
        headers = [f"{table.headers[columns[0]]} of {name}" for name in self.strategies]
        return Outcome(table, headers, self.strategies, values, self.runs, columns * len(headers))

    def per_run(self, column: int) -> Array | None:
        """A column's value in each run, unless it is a label or differs between strategies."""
        if column in self._labels:
            return None
        values = self.table.column(column)[self._places]
        return values[:, 0] if (values == values[:, :1]).all() else None
