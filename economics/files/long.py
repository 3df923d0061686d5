"""Tables with a row for each strategy in each run, as hesim and heemod write them."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.names import RUN, find, key
from .headers import text_of
from .increments import equal
from .layout import Layout
from .outcomes import MEASURES, Outcome, check_units, preferred
from .table import Table
from .vocabulary import (
    CATEGORY,
    DISCOUNT,
    STRATEGY,
    SUBGROUP,
    THRESHOLD,
    TOTAL,
    mentions,
    split_role,
)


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


def long_table(table: Table, layout: Layout) -> "LongTable | None":
    """The long reading of `table`, if it has a column that names strategies."""
    labels = [c for c in _named(table, STRATEGY) if 1 < len(set(table.labels(c))) <= table.rows / 2]
    if labels and (runs := _named(table, RUN - {"n", "x"})):
        return LongTable(table, runs[0], labels, layout)
    if labels and (table.is_text(labels[0]) or key(table.headers[labels[0]]) == "strategy"):
        raise InputError(
            f"{table.place(None, labels[0])} names a strategy in each row, but no column says "
            "which run the row is from. Add one called 'sample'."
        )
    # Rows that share a run are not independent runs, whatever else tells them apart.
    for column in _named(table, RUN - {"n", "x", "i", "trial"}):
        numbers = table.labels(column)
        if len(set(numbers)) > 1 and not (
            table.is_text(column) or (table.column(column) % 1).any()
        ):
            again = next(row for row, label in enumerate(numbers) if label in numbers[:row])
            raise InputError(
                f"{table.place(again, column)}: run {numbers[again]} appears again. If each run "
                "has a row for each strategy, name them in a column called 'strategy'. If these "
                "are different runs, number them afresh."
            )
    return None


class LongTable:
    """The row in `table` of each run, strategy and category of cost."""

    def __init__(self, table: Table, run: int, labels: list[int], layout: Layout) -> None:
        strategy = max(labels, key=table.is_text)  # names are more use than numbers
        self.table, self._runs, self._names = table, table.labels(run), table.labels(strategy)
        self._rows, self._parts = list(range(table.rows)), [""] * table.rows
        table.assign([run], "unused", "numbers the runs")
        table.assign(labels, "unused", "names the strategies")
        self.note = (
            f"{table.label} has a row for each '{table.headers[strategy]}' in each "
            f"'{table.headers[run]}'"
        )
        asked = dict.fromkeys(SUBGROUP, layout.subgroup)
        asked |= {key(name): text_of(value) for name, value in (layout.select or {}).items()}
        for column in _named(table, {*asked, *CATEGORY, *DISCOUNT, *THRESHOLD}):
            self._choose(column, asked.get(key(table.headers[column])))
        self.note += "."
        keys = [key(label) for label in self._names]
        # Spellings that differ only in case or spacing are one strategy, unless they share a run.
        if self._distinct(keys, self._parts) < len(self._rows):
            keys = self._names
        axes = (self._runs, keys, self._parts)
        runs, order, parts = (
            {label: n for n, label in enumerate(dict.fromkeys(axis[row] for row in self._rows))}
            for axis in axes
        )
        self.strategies = [self._names[keys.index(label)] for label in order]
        self._places = np.full((len(runs), len(order), len(parts)), -1)
        for row in self._rows:
            place = runs[self._runs[row]], order[keys[row]], parts[self._parts[row]]
            if self._places[place] >= 0:
                raise InputError(
                    f"{table.place(row, strategy)}: run {self._runs[row]} already has "
                    f"'{self._names[row]}', in row {table.lines[self._places[place]]}. Leave one "
                    "row for each strategy in each run, or choose among them (select)."
                )
            self._places[place] = row
        # A strategy need not have every category, but has the same ones in every run.
        if (missing := np.argwhere((self._places < 0) & (self._places >= 0).any(axis=0))).size:
            which, absent, part = missing[0]
            raise InputError(
                f"{table.place(int(self._places[which].max()), run)}: run {list(runs)[which]} has "
                f"no row for {f'{self.strategies[absent]} {list(parts)[part]}'.strip()!r}. Every "
                f"run needs one for each of {', '.join(map(repr, self.strategies[:10]))}: look for "
                "a missing row or a misspelling."
            )
        self.runs = None
        if not table.is_text(run):
            numbers = table.column(run)[self._places[:, 0].max(axis=1)]
            self._places, self.runs = self._places[np.argsort(numbers)], np.sort(numbers)

    def _distinct(self, *columns: list[str]) -> int:
        return len({(self._runs[row], *(c[row] for c in columns)) for row in self._rows})

    def _choose(self, column: int, wanted: str | None) -> None:
        """Keep one subgroup, discount rate or threshold, and the total of the categories."""
        labels, header = self.table.labels(column), self.table.headers[column]
        values, name = list(dict.fromkeys(labels[row] for row in self._rows)), key(header)
        divides = self._distinct(self._names, labels) > self._distinct(self._names)
        if wanted is None and not divides and name not in SUBGROUP:
            return
        self.table.assign([column], "unused", "labels the rows")
        usual = [value for value in values if name in DISCOUNT and value != "0"] or values
        if name in CATEGORY and wanted is None:
            if not (usual := [value for value in values if mentions(value, TOTAL | {"all"})]):
                self._parts = labels
                self.note += f", added up over '{header}' ({', '.join(values[:12])})"
                return
        elif wanted is not None:
            usual = [values[find(wanted, values, f"value of '{header}'")]]
        if len(usual) > 1:
            what, option = ("subgroups", "subgroup") if name in SUBGROUP else ("values", "select")
            raise InputError(
                f"{self.table.place(labels.index(usual[1]), column)}: there are {len(values)} "
                f"{what} ({', '.join(values[:8])}), and no weights to combine them by. Choose one "
                f"({option}).",
                option,
            )
        self.note += f", where '{header}' is {usual[0]}" * (len(values) > 1)
        self._rows = [row for row in self._rows if labels[row] == usual[0]]

    def outcome(self, role: str, columns: list[int]) -> Outcome:
        """The outcome in the one column that is given, or else is best named for `role`."""
        table = self.table
        rest = [column for column in table.columns if column not in table.roles]
        if len(columns) != 1:
            names = {c: split_role(table.headers[c], MEASURES[role]) for c in columns or rest}
            found = {column: name for column, name in names.items() if name}
            bare = [column for column, name in found.items() if not name.subject]
            spelt = [column for column in bare if len(found[column].word) > 1]
            declared = [column for column in bare if table.headers[column].startswith(".")]
            columns = declared or preferred(table, spelt or bare or list(found))
        if len(columns) != 1:
            raise InputError(
                f"{self.note} Name the one column to use ({role.replace(' ', '_')}_columns), "
                f"from: {', '.join(table.headers[column] for column in columns or rest)}."
            )
        check_units(table, column := columns[0])
        parts = np.where(self._places < 0, np.nan, table.column(column)[self._places])
        values = np.nansum(parts, axis=2)
        if role != "cost" and np.array_equal(np.nanmin(parts, 2), most := np.nanmax(parts, 2)):
            values = most  # the effect is repeated beside each category of cost
        elif parts.shape[2] > 2 and equal(2 * parts, values[..., None], 0.0).all(axis=0).any():
            raise InputError(f"{self.note} But one is the sum of the rest. Choose it (select).")
        headers = [f"{table.headers[column]} of {name}" for name in self.strategies]
        return Outcome(
            table, role, headers, self.strategies, values, self.runs, columns * len(headers)
        )

    def raw(self, column: int) -> Array:
        """A column's values, a row for each run. A bad cell is NaN."""
        places = self._places.reshape(len(self._places), -1)
        return np.asarray(self.table.raw(column)[places[:, places[0] >= 0]])
