"""The table in a sheet: named columns of numbers, and where each came from."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from ...core.errors import InputError
from ..decision.names import find, key
from ..decision.sample import Array
from .footers import unlabelled_summary
from .headers import Header, find_header, numeric_columns, text_of
from .layout import Mark
from .marks import decimal_mark
from .numbers import Cell, is_failure, is_number, number
from .sheets import Sheet, Source, open_sheets
from .vocabulary import RUN, is_summary, mentions, names_runs
from .workbooks import column_letters


def read_table(source: Source, *, sheet: str | None = None, decimal: Mark | None = None) -> "Table":
    """The table of numbers in a text file or workbook, however it was saved."""
    return Table(choose_sheet(open_sheets(source), sheet), decimal)


def choose_sheet(sheets: list[Sheet], title: str | None, hints: Collection[str] = ()) -> Sheet:
    """The sheet called `title`; else the only table, or the only one with `hints` in its title."""
    if not sheets:
        raise InputError("The workbook has no worksheets.")
    if title and sheets[0].title is not None:
        return sheets[find(title, [sheet.title or "" for sheet in sheets], "sheet")]
    tables = with_tables(sheets)
    hinted = [sheet for sheet in tables if mentions(sheet.title or "", set(hints))]
    for candidates in (tables, hinted):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{tables[0].label} is one of several sheets with numbers: "
        f"{', '.join(repr(sheet.title) for sheet in tables)}. Name the one to read (--sheet).",
        "sheets",
    )


def with_tables(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that could hold runs: those with numbers, and not far shorter than the longest."""
    lengths = [len(sheet.head) if numeric_columns(sheet) else 0 for sheet in sheets]
    return [s for s, n in zip(sheets, lengths, strict=True) if 2 * n > max(lengths)] or sheets[:1]


class Table:
    """The body of a sheet. A cell that is not a number is an error only when its column is used.

    `columns` are the positions of the columns of numbers, less run numbers and exact repeats.
    `lines` is each row's number in the file, and `runs` the column of run numbers, if there is one.
    `others` is the decimal mark of the files that came with this one.
    """

    def __init__(self, sheet: Sheet, decimal: Mark | None = None, others: Mark | None = None):
        self.label = sheet.label
        header = find_header(sheet)
        self.headers = header.names
        self._form, self._notes = sheet.form, header.notes
        self._mark, assumed = (decimal, []) if decimal else decimal_mark(sheet, others)
        self._notes += assumed
        if self._mark == ",":
            self._notes.append("commas were read as decimal marks")
        self._texts: dict[int, dict[int, str]] = defaultdict(dict)
        self._read(sheet, header)
        self._drop_footer()
        self.runs: Array | None = None
        self.columns: list[int] = []
        for column in range(len(self.headers)):
            self._classify(column)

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
        size = f"{self.rows:,} rows of {len(self.columns)} column{'s' * (len(self.columns) != 1)}"
        return ["; ".join([f"{self.label}: {self._form}", size, *self._notes]) + "."]

    def position(self, name: str) -> int:
        """The column with this name or, failing that, this letter or number."""
        known = [c for c in range(len(self.headers)) if c in self.columns or self.is_text(c)]
        try:
            return known[find(name, [self.headers[column] for column in known], "column")]
        except InputError as error:
            for column in range(len(self.headers)):
                if name.strip() in (column_letters(column), str(column + 1)):
                    return column
            raise InputError(f"{self.label}: {error.message}") from None

    def column(self, which: str | int) -> Array:
        """The numbers in a column, given by name or position."""
        column = self.position(which) if isinstance(which, str) else which
        values: Array = self._values[column]
        if (bad := np.flatnonzero(np.isnan(values))).size:
            text = self._texts[column].get(int(bad[0]), "")
            fault = f"'{text[:40]}' is not a number" if text else "the cell is empty"
            if is_number(text):
                fault += f" in a file whose decimal mark is '{self._mark}'"
            more = f" (and {bad.size - 1:,} more in this column)" if bad.size > 1 else ""
            raise InputError(
                f"{self.place(int(bad[0]), column)}: {fault}{more}. Put the value in, or delete "
                "that run from every file."
            )
        return values

    def labels(self, column: int) -> list[str]:
        """A column as text, whether it holds words or numbers."""
        texts = self._texts[column]
        labels = [
            texts.get(row, "") if math.isnan(value) else text_of(value)
            for row, value in enumerate(self._values[column].tolist())
        ]
        if "" in labels:
            raise InputError(f"{self.place(labels.index(''), column)}: the cell is empty.")
        return labels

    def is_text(self, column: int) -> bool:
        return bool(self._texts[column]) and bool(np.isnan(self._values[column]).all())

    def is_full(self, column: int) -> bool:
        """Whether no cell of the column is empty."""
        return int(np.isnan(self._values[column]).sum()) == len(self._texts[column])

    def place(self, row: int | None, column: int) -> str:
        """The file, row and column, for a message."""
        name = f" ('{self.headers[column]}')" if self.headers[column] else ""
        line = "" if row is None else f", row {self.lines[row]}"
        return f"{self.label}{line}, column {column_letters(column)}{name}"

    def _read(self, sheet: Sheet, header: Header) -> None:
        width, plain = len(self.headers), self._mark == "."
        # A strategy in a long table may well be called Base case.
        counts = Counter(text_of(cell) for _, cells in sheet.head for cell in cells[:3])
        values, lines, skipped = array("d"), array("q"), []
        for line, cells in sheet.rows():
            if line <= header.row:
                continue
            try:
                if not plain or len(cells) != width or not self.headers[-1]:
                    raise ValueError
                row = list(map(float, cells))
                if not math.isfinite(sum(row)):
                    raise ValueError
            except ValueError:
                parsed = [number(cell, self._mark) for cell in cells]
                texts = {
                    column: text
                    for column, value in enumerate(parsed)
                    if value is None and (text := text_of(cells[column]))
                }
                label = next(iter(texts.values()), "")
                leads = all(value is None for value in parsed[: min(texts, default=0)])
                summary = is_summary(label) and counts[label] < 3
                if (summary and leads) or (texts and _same(cells, header.cells)):
                    skipped.append(f"{line} ('{label[:30]}')")
                    continue
                self._check_shape(line, cells)
                row = [math.nan if value is None else value for value in parsed[:width]]
                row += [math.nan] * (width - len(row))
                for column, text in texts.items():
                    self._texts[column][len(lines)] = text
            values.extend(row)
            lines.append(line)
        self.lines = np.array(lines)
        self._values = np.frombuffer(values).reshape(len(lines), width).T.copy()
        if skipped:
            shown = ", ".join(skipped[:6]) + (", ..." if len(skipped) > 6 else "")
            self._notes.append(f"left out as not being runs: row {shown}")

    def _check_shape(self, line: int, cells: list[Cell]) -> None:
        named = max((n + 1 for n, name in enumerate(self.headers) if name), default=0)
        if any(isinstance(cell, str) and re.search(r"\n.*\d[,;\t]", cell) for cell in cells):
            raise InputError(f"{self.label}, row {line}: a quotation mark is never closed.")
        for column in range(named, len(cells)):
            if is_number(cells[column]) and (column == named or column >= len(self.headers)):
                raise InputError(
                    f"{self.label}, row {line}, column {column_letters(column)}: "
                    f"'{text_of(cells[column])}' lies beyond the last name in the header. Name "
                    "the column or, if a number in this row has a comma in it, put that in "
                    "quotation marks."
                )

    def _drop_footer(self) -> None:
        end = self.rows
        while end and np.isnan(self._values[:, end - 1]).all():
            texts = [texts[end - 1] for texts in self._texts.values() if end - 1 in texts]
            if any(is_failure(text) or is_number(text) for text in texts):
                break
            end -= 1
        if end < self.rows:
            self._notes.append(f"the text from row {self.lines[end]} on was left out")
        if found := unlabelled_summary(self._values[:, :end]):
            start, what, sure = found
            if sure:
                self._notes.append(
                    f"row {self.lines[start]} holds the {what} of the rows above, and was left "
                    f"out{' with those below it' if start + 1 < end else ''}"
                )
                end = start
            else:
                self._notes.append(
                    f"row {self.lines[start]} is close to the means of the rows above, and was "
                    "kept: delete it if it is not a run"
                )
        if end < 2:
            raise InputError(f"{self.label} has fewer than 2 rows of numbers below its header.")
        self.lines, self._values = self.lines[:end], self._values[:, :end]
        for texts_by_row in self._texts.values():
            for row in [row for row in texts_by_row if row >= end]:
                del texts_by_row[row]

    def _classify(self, column: int) -> None:
        values, name = self._values[column], self.headers[column]
        called = f"'{name}'" if name else f"column {column_letters(column)}"
        if np.isnan(values).all():
            texts = list(self._texts[column].values())
            if any(
                is_failure(text) or re.fullmatch(r"\W?[\d.,]+ ?\D+", text) for text in texts[:5]
            ):
                self.columns.append(column)  # spoilt numbers, refused if they are used
            elif names_runs(name) and (runs := _numbers_within(texts, self.rows)) is not None:
                self.runs = runs
                self._notes.append(f"{called} numbers the runs")
            elif name or texts:
                self._notes.append(f"{called} {'holds text' if texts else 'is empty'}")
        elif (
            not any(self.headers[max(column - 1, 0) : column + 1]) and np.isnan(values).mean() > 0.5
        ):
            self._notes.append(f"the figures beside the table in {called} were left out")
        elif self._counts_runs(column):
            self.runs = self.column(column) if self.runs is None else self.runs
            self._notes.append(f"{called} numbers the runs")
        elif any(
            self.headers[other] == name and np.array_equal(self._values[other], values)
            for other in self.columns
        ):
            if (note := "columns that repeat another exactly were left out") not in self._notes:
                self._notes.append(note)
        else:
            self.columns.append(column)

    def _counts_runs(self, column: int) -> bool:
        name, values = self.headers[column], self._values[column]
        known = values[~np.isnan(values)]
        if (known[:50] % 1).any() or (known % 1).any() or len(np.unique(known)) < len(known):
            return False
        whole_range = known.min() in (0, 1) and np.ptp(known) < len(values)
        if names_runs(name) and (column == 0 or key(name) in RUN) and not name.isdigit():
            return len(name) != 1 or whole_range or bool((np.diff(known) > 0).all())
        return bool(whole_range and len(known) >= 10)


def _numbers_within(labels: list[str], rows: int) -> Array | None:
    """The numbers in labels such as 'run 12', if each row has its own."""
    numbers = [
        int(found[1]) for label in labels if (found := re.fullmatch(r"\D*(\d{1,12})", label))
    ]
    return np.array(numbers, dtype=float) if len(set(numbers)) == rows else None


def _same(cells: Sequence[Cell], header: list[str]) -> bool:
    return [text for cell in cells if (text := text_of(cell))] == [text for text in header if text]
