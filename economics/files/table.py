"""The table in a sheet: named columns of numbers, and where each came from."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.inputs import ColumnRole
from . import margins
from .headers import Header, find_header, numeric_columns
from .layout import Mark
from .numbers import SYMBOLS, Cell, Symbol, is_failure, is_number, is_truth, number, text_of
from .references import Span, locate
from .sheets import Sheet, Source, open_sheets
from .sources import choose_sheet
from .vocabulary import is_summary, names_runs
from .workbooks import column_letters, require_room


def read_table(source: Source, *, sheet: str | None = None, decimal: Mark | None = None) -> "Table":
    """The table of numbers in a text file or workbook, however it was saved."""
    chosen = choose_sheet(open_sheets(source), sheet)
    return Table(chosen, find_header(chosen), decimal)


class Table:
    """The body of a sheet. A cell that is not a number is an error only when its column is used.

    `columns` are the positions of the columns of numbers, less run numbers and exact repeats, and
    `roles` says what has been made of each so far. `lines` is each row's number in the file, and
    `gaps` the places of blank rows. There are `size` runs, with any numbers in `runs`.
    `others` is the decimal mark of the files that came with this one, `said` has the columns that
    each field of the layout names, and `part` is the sheet's role among the files.
    """

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        decimal: Mark | None = None,
        others: Symbol | None = None,
        said: Mapping[str, Sequence[Span]] | None = None,
        part: str = "data",
    ):
        self.sheet, self.label, self.headers, self.part = sheet, sheet.label, header.names, part
        self._said, self._typical = said or {}, numeric_columns(sheet, header.row)
        if not self._typical:
            raise InputError(f"{self.label} has no rows of numbers. It needs one for each run.")
        self._mark, assumed = (SYMBOLS[decimal], []) if decimal else sheet.decimal_mark(others)
        self._notes = [*header.notes, *assumed]
        if self._mark == ",":
            self.note("commas were read as decimal marks")
        self._texts: dict[int, dict[int, str]] = defaultdict(dict)  # by column and line
        self._not_runs: dict[int, str] = {}
        self.warnings: list[str] = []
        self.roles: dict[int, ColumnRole] = {}
        self.runs: Array | None = None
        self.columns: list[int] = []
        skip = {column for span in self._said.get("skip_columns", ()) for column in span}
        self.assign(skip, "unused", "was left out as asked")
        # A column that the user names is what they say, whatever it looks like.
        named = {span[0] for spans in self._said.values() for span in spans if len(span) == 1}
        self._read(header, skip)
        self._drop_margins(named)
        self._drop_footer()
        self.size, self.gaps = self.rows, self._gaps()
        for column in (c for c in range(len(self.headers)) if c not in self.roles):
            if (reason := self._why_unused(column, column in named)) is None:
                self.columns.append(column)
            elif self.headers[column] or reason != "is empty":
                self.assign([column], "unused", reason)

    def assign(self, columns: Iterable[int], role: str, detail: str = "", **more: Any) -> None:
        """Give `columns` their role. `detail` is the strategy, or the reason."""
        for column in columns:
            where = {"file": self.label, "column": column_letters(column)}
            what = {"header": self.headers[column], "role": role, "detail": detail}
            self.roles[column] = ColumnRole.model_validate(where | what | more)

    @property
    def rows(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """The names of the columns of numbers."""
        return [self.headers[column] for column in self.columns]

    @property
    def notes(self) -> list[str]:
        """How the file was read, in a sentence."""
        size = f"{self.rows:,} rows of {len(self.columns)} column{'s' if self.columns[1:] else ''}"
        return ["; ".join([f"{self.label}: {self.sheet.form}", size, *self._notes]) + "."]

    def note(self, clause: str) -> None:
        self._notes.append(clause)

    def position(self, name: str) -> int:
        """The column with this name or, failing that, this letter or number."""
        found = locate(name, self.headers, self.label)
        if len(found := [column for column in found if column in self.columns] or found) > 1:
            raise InputError(f"{self.label}: '{name}' could be several columns. Give its letter.")
        return found[0]

    def named(self, field: str) -> list[int]:
        """The columns that a field of the layout gives. A range gives its columns of numbers."""
        spans = self._said.get(field, ())
        return list({c: 0 for span in spans for c in span if c in self.columns or len(span) == 1})

    def raw(self, column: int) -> Array:
        """A whole column, in which a bad cell is NaN."""
        return np.asarray(self._values[column])

    def column(self, which: str | int) -> Array:
        """The numbers in a column, given by name or position."""
        column = self.position(which) if isinstance(which, str) else which
        if (bad := np.flatnonzero(np.isnan(self.raw(column)))).size:
            text = self._texts[column].get(self.lines[bad[0]], "")
            fault = f"'{text[:40]}' is not a number" if text else "the cell is empty"
            if is_number(text):
                fault += f" in a file whose decimal mark is '{self._mark}'"
            more = f" (and {bad.size - 1:,} more in this column)" if bad.size > 1 else ""
            raise InputError(
                f"{self.place(int(bad[0]), column)}: {fault}{more}. Put the value in, or delete "
                "that run from every file. If the column is not needed, leave it out "
                "(skip_columns)."
            )
        return self.raw(column)

    def labels(self, column: int, may_be_empty: bool = False) -> list[str]:
        """A column as text, whether it holds words or numbers."""
        cells = zip(self.lines.tolist(), self._values[column].tolist(), strict=True)
        labels = [self._texts[column].get(n, "") if math.isnan(x) else text_of(x) for n, x in cells]
        if "" in labels and not may_be_empty:
            raise InputError(f"{self.place(labels.index(''), column)}: the cell is empty.")
        return labels

    def is_text(self, column: int) -> bool:
        return bool(np.isnan(self._values[column]).all()) and any(self.labels(column, True))

    def is_full(self, column: int) -> bool:
        return all(self.labels(column, True))

    def place(self, row: int | None, column: int) -> str:
        """The file, row and column, for a message."""
        name = f" ('{self.headers[column]}')" if self.headers[column] else ""
        line = "" if row is None else f", row {self.lines[row]}"
        return f"{self.label}{line}, column {column_letters(column)}{name}"

    def _read(self, header: Header, skip: set[int]) -> None:
        width, values, lines = len(self.headers), array("d"), array("q")
        is_plain = self._mark == "." and bool(self.headers[-1])
        for line, cells in (row for row in self.sheet.rows() if row[0] > header.row):
            row = _plain(cells) if is_plain and len(cells) == width else None
            if row := row or self._parse(line, cells, header, skip):
                values.extend(row)
                lines.append(line)
                require_room(self.label, len(values))
        self.lines = np.array(lines)
        self._values = np.frombuffer(values).reshape(len(lines), width).T.copy()
        self._values[list(skip)] = np.nan
        for column, texts in self._texts.items():
            # Among other numbers, FALSE is what a formula with no "else" leaves behind.
            if np.isin(np.nan_to_num(self._values[column]), (0, 1)).all():
                truths = {n: number(text, ".") for n, text in texts.items() if is_truth(text)}
                self._values[column, np.isin(self.lines, list(truths))] = list(truths.values())

    def _parse(self, line: int, cells: list[Cell], header: Header, skip: set[int]) -> list[float]:
        """The numbers in a row that holds other things too. There are none if it is not a run."""
        width, is_header = (
            len(self.headers),
            header.cells == list(filter(None, map(text_of, cells))),
        )
        cells = ["" if n in skip else cell for n, cell in enumerate(cells)]
        cells = cells if self.sheet.separator else cells[:width]
        if self.sheet.separator and any(re.search(r"\n.*\d[,;\t]", str(x)) for x in cells):
            raise InputError(f"{self.label}, row {line}: a quotation mark is never closed.")
        parsed = [None if is_truth(cell) else number(cell, self._mark) for cell in cells]
        figures = [n for n, value in enumerate(parsed) if value is not None]
        texts = {n: text for n, x in enumerate(parsed) if x is None and (text := text_of(cells[n]))}
        label, first = next(iter(texts.values()), ""), min(figures, default=width)
        # A label with its figure in the margin says nothing of the run beside it.
        is_beside = first < min(self._typical) <= max(figures, default=0)
        leads = min(texts, default=0) < first and not is_beside
        if (texts and is_header) or (leads and is_summary(label) and self._is_rare(label)):
            self._not_runs[line] = label
        if line in self._not_runs or not (texts or figures):
            return []
        named = max((n + 1 for n, name in enumerate(self.headers) if name), default=0)
        if self.sheet.separator and (beyond := [n for n in figures if n == named or n >= width]):
            raise InputError(
                f"{self.label}, row {line}, column {column_letters(beyond[0])}: "
                f"'{cells[beyond[0]]}' lies beyond the last name in the header. Name the column "
                "or, if a number in this row has a comma in it, put that in quotation marks."
            )
        for column, text in texts.items():
            self._texts[column][line] = text
        return [math.nan if x is None else x for x in (parsed + [None] * width)[:width]]

    def _is_rare(self, label: str) -> bool:
        """In a long table, a strategy may well be called Base case, and a category Total."""
        return self._labels[label] < max(3, self._labels.total() / 300)

    @cached_property
    def _labels(self) -> Counter[str]:
        return Counter(text_of(cell) for _, cells in self.sheet.rows() for cell in cells[:3])

    def _gaps(self) -> list[int]:
        if skipped := [f"{line} ('{label[:30]}')" for line, label in self._not_runs.items()]:
            self.note(f"left out as not being runs: row {_some(skipped, 6)}")
        blank = np.setdiff1d(np.arange(*self.lines[[0, -1]]), [*self.lines, *self._not_runs])
        for span in self.sheet.skip:
            blank = blank[(blank < span.start) | (blank >= span.stop)]
        if blank.size in (0, self.rows - 1):  # some programs leave a blank line after each
            return []
        self.warnings.append(
            f"{self.label} has blank rows between the runs ({blank.size:,}): {_some(blank, 20)}. "
            "If runs failed there, mend them."
        )
        return list(np.searchsorted(self.lines, blank))

    def _drop_margins(self, kept: Collection[int]) -> None:
        self._keep(0, margins.rows_before_strays(self.lines, self._values), "stray cells")
        if beside := [c for c in margins.side_tables(self._values) if c not in kept]:
            self.assign(beside, "unused", "lies beside the table")
            self._values[beside] = np.nan
            self._texts.update({column: {} for column in beside})
        start = margins.rows_above_runs(self.headers, self._values)
        self._keep(start, self.rows, "lying above the first numbered run")

    def _keep(self, start: int, end: int, rest: str) -> None:
        """Keep these rows, and say what the `rest` are."""
        if dropped := [*self.lines[:start], *self.lines[end:]]:
            self.note(f"left out as {rest}: row {_some(dropped, 6)}")
        self.lines, self._values = self.lines[start:end], self._values[:, start:end]
        if self.rows < 2:
            raise InputError(f"{self.label} has fewer than 2 rows of numbers below its header.")

    def _drop_footer(self) -> None:
        end = self.rows
        while end and np.isnan(self._values[:, end - 1]).all():
            texts = [texts.get(self.lines[end - 1], "") for texts in self._texts.values()]
            if any(is_failure(text) or is_number(text) or is_truth(text) for text in texts):
                break
            end -= 1
        self._keep(0, end, "text")
        if found := margins.unlabelled_summary(self._values):
            self._keep(0, found[0], f"the {found[1]} of the rows above")

    def _why_unused(self, column: int, is_named: bool) -> str | None:
        values, name = self._values[column], self.headers[column]
        is_run, empty = [column] in map(list, self._said.get("run_columns", ())), np.isnan(values)
        if empty.all():
            texts = list(filter(None, self.labels(column, True)))
            if any(is_failure(t) or re.fullmatch(r"\W?[\d.,]+ ?\D+", t) for t in texts[:5]):
                return None  # spoilt numbers, refused if they are used
            runs = margins.numbers_within(texts, self.rows) if is_run or names_runs(name) else None
            if runs is None:
                return "holds text" if texts else "is empty"
        elif (is_run or not is_named) and margins.counts_runs(name, values, column == 0, is_run):
            runs = self.column(column) if self.runs is None or is_run else self.runs
        elif not is_named and empty.mean() > 0.5 and not any(self.headers[column - 1 : column + 1]):
            return "lies beside the table"
        else:
            alike = (self._values[other] for other in self.columns if self.headers[other] == name)
            is_repeat = not is_named and any(np.array_equal(each, values) for each in alike)
            return "repeats another exactly" if is_repeat else None
        self.runs = runs
        return "numbers the runs"


def _plain(cells: list[Cell]) -> list[float] | None:
    """The quick way to read a row that holds nothing but plain numbers."""
    try:
        row = list(map(float, cells))
    except ValueError:
        return None
    return row if math.isfinite(sum(row)) else None


def _some(items: Any, most: int) -> str:
    return ", ".join(map(str, [*items[:most], "..."] if len(items) > most else items))
