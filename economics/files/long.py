"""Tables with a row for each strategy in each run, as hesim and heemod write them."""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.inputs import AmbiguityError
from ..decision.names import RUN, find, key
from . import vocabulary as words
from .columns import Column, equal
from .layout import Layout
from .numbers import text_of
from .table import Table
from .vocabulary import MEASURES, mentions

_RUNS = RUN - {"n", "x"}
_LABELS = words.CATEGORY | words.DISCOUNT | words.THRESHOLD
SAY_WHICH = (
    "If there is a row for each strategy in each run, say which column names the strategy and "
    "which run the row is from (strategy_columns and run_columns)."
)


def columns_of(table: Table, layout: Layout) -> list[Column]:
    """The columns of numbers. In a long table, one that varies is split among the strategies."""
    seen = {c: len(set(table.labels(c))) for c in _repeating(table, words.STRATEGY)}
    labels = table.named("strategy_columns") or [c for c in seen if 1 < seen[c] <= table.rows / 2]
    if table.part != "parameters":
        if labels and (runs := table.named("run_columns") or _repeating(table, _RUNS)):
            return _Long(table, runs[0], labels, layout).columns()
        # Rows that share a run are not independent runs, whatever else tells them apart.
        repeats = [c for c in _repeating(table, _RUNS - {"i", "trial"}) if _counts(table, c)]
        named = [c for c in labels if table.is_text(c) or key(table.headers[c]) == "strategy"]
        for column in named + repeats + table.named("strategy_columns"):
            own = table.labels(column)
            again = next((row for row, label in enumerate(own) if label in own[:row]), 0)
            raise InputError(
                f"{table.place(again, column)}: {own[again]} appears again. {SAY_WHICH}"
            )
    return [Column(table, column, table.raw(column)) for column in table.columns]


def _counts(table: Table, column: int) -> bool:
    return bool(np.ptp(table.raw(column)) > 0) and not (table.raw(column) % 1).any()


def _repeating(table: Table, vocabulary: set[str]) -> list[int]:
    """Columns with one of these names whose values repeat."""
    return [
        column
        for column, header in enumerate(table.headers)
        if header and key(header) in vocabulary
        if column in table.columns or table.is_text(column)
        if len(set(table.labels(column))) < table.rows
    ]


class _Long:
    """The row in `table` of each run, strategy and category of cost, in `places`."""

    places: NDArray[np.intp]

    def __init__(self, table: Table, run: int, labels: list[int], layout: Layout) -> None:
        strategy = max(labels, key=table.is_text)  # names are more use than numbers
        self.table, self.runs, self.names = table, table.labels(run), table.labels(strategy)
        self.rows, self.parts = list(range(table.rows)), [""] * table.rows
        table.assign([run], "unused", "numbers the runs")
        table.assign(labels, "unused", "names the strategies")
        table.note(f"a row for each '{table.headers[strategy]}' in each '{table.headers[run]}'")
        asked = dict.fromkeys(words.SUBGROUP, layout.subgroup)
        asked |= {key(name): text_of(value) for name, value in (layout.select or {}).items()}
        for column in _repeating(table, {*asked, *_LABELS}):
            self._choose(column, asked.get(key(table.headers[column])))
        self._arrange(run, strategy)
        table.size, table.runs = len(self.places), None
        if not table.is_text(run):
            numbers = table.column(run)[self.places[:, 0].max(axis=1)]
            self.places, table.runs = self.places[np.argsort(numbers)], np.sort(numbers)

    def _distinct(self, *columns: list[str]) -> int:
        return len({(self.runs[row], *(c[row] for c in columns)) for row in self.rows})

    def _choose(self, column: int, wanted: str | None) -> None:
        """Keep one subgroup, discount rate or threshold, and the total of the categories."""
        labels, header = self.table.labels(column), self.table.headers[column]
        values, name = list(dict.fromkeys(labels[row] for row in self.rows)), key(header)
        divides = self._distinct(self.names, labels) > self._distinct(self.names)
        if wanted is None and not divides and name not in words.SUBGROUP:
            return
        self.table.assign([column], "unused", "labels the rows")
        usual = [value for value in values if name in words.DISCOUNT and value != "0"] or values
        if wanted is not None:
            usual = [values[find(wanted, values, f"value of '{header}'")]]
        elif name in words.CATEGORY:
            usual = [value for value in values if mentions(value, words.TOTAL | {"all"})]
        if len(usual) > 1:
            raise AmbiguityError(
                f"{self.table.place(labels.index(usual[1]), column)}: there are {len(values)} "
                "subgroups or values, and no weights to combine them by.",
                {f"Where '{header}' is {value}": {"select": {header: value}} for value in values},
            )
        if usual:
            self.table.note(f"only where '{header}' is {usual[0]}")
            self.rows = [row for row in self.rows if labels[row] == usual[0]]
        else:
            self.table.note(f"added up over '{header}' ({', '.join(values[:12])})")
            self.parts = labels

    def _arrange(self, run: int, strategy: int) -> None:
        table, keys = self.table, [key(label) for label in self.names]
        # Spellings that differ only in case or spacing are one strategy, unless they share a run.
        if self._distinct(keys, self.parts) < len(self.rows):
            keys = self.names
        runs, order, parts = (
            {label: n for n, label in enumerate(dict.fromkeys(axis[row] for row in self.rows))}
            for axis in (self.runs, keys, self.parts)
        )
        self.strategies = [self.names[keys.index(label)] for label in order]
        self.places = np.full((len(runs), len(order), len(parts)), -1)
        for row in self.rows:
            place = runs[self.runs[row]], order[keys[row]], parts[self.parts[row]]
            if self.places[place] >= 0:
                raise InputError(
                    f"{table.place(row, strategy)}: run {self.runs[row]} already has "
                    f"'{self.names[row]}', in row {table.lines[self.places[place]]}. Leave one "
                    "row for each strategy in each run, or choose among them (select)."
                )
            self.places[place] = row
        # A strategy need not have every category, but has the same ones in every run.
        for which, absent, part in np.argwhere((self.places < 0) & (self.places >= 0).any(axis=0)):
            raise InputError(
                f"{table.place(int(self.places[which].max()), run)}: run {list(runs)[which]} has "
                f"no row for {f'{self.strategies[absent]} {list(parts)[part]}'.strip()!r}. Look "
                "for a missing row or a misspelling."
            )

    def columns(self) -> list[Column]:
        table, found = self.table, []
        values = {column: self._gather(column) for column in table.columns}
        split = [column for column, own in values.items() if (np.ptp(own, axis=1) > 0).any()]
        # Strategies may all have the same effect, as in a minimisation of costs.
        for role in ("cost", "effect"):
            named = [c for c in values if key(table.headers[c]) in MEASURES[role]]
            is_found = mentions(" ".join(table.headers[c] for c in split), MEASURES[role])
            split += table.named(f"{role}_columns") or ([] if is_found else named)
        for column, own in values.items():
            parts = zip(own.T, self.strategies if column in split else [None], strict=False)
            found += [Column(table, column, *each) for each in parts]
        return found

    def _gather(self, column: int) -> Array:
        """A column as runs by strategies, added up over any categories."""
        parts = np.where(self.places < 0, np.nan, self.table.raw(column)[self.places])
        most, total = np.fmax.reduce(parts, axis=2), np.nansum(parts, axis=2)
        if np.array_equal(np.fmin.reduce(parts, axis=2), most, equal_nan=True):
            return np.asarray(most)  # as an effect is repeated beside each category of cost
        if parts.shape[2] > 2 and equal(2 * parts, total[..., None], 0.0).all(axis=0).any():
            raise InputError(
                f"{self.table.place(None, column)}: one category is the sum of the rest. "
                "Choose it (select)."
            )
        return np.asarray(total)
