"""The table in a sheet: named columns of numbers, and where each came from."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.inputs import ColumnRole
from ..decision.names import find
from .headers import Header, choose_sheet, find_header, text_of
from .layout import Mark
from .margins import counts_runs, numbers_within, rows_above_runs, side_tables, unlabelled_summary
from .numbers import SYMBOLS, Cell, Symbol, is_failure, is_number, is_truth, number
from .sheets import HEAD_ROWS, Sheet, Source, open_sheets
from .vocabulary import is_summary, names_runs
from .workbooks import column_index, column_letters

MOST_COLUMNS = 16_384
_END = r"([A-Z]{1,3}|[1-9]\d{0,4})"


def read_table(source: Source, *, sheet: str | None = None, decimal: Mark | None = None) -> "Table":
    """The table of numbers in a text file or workbook, however it was saved."""
    return Table(choose_sheet(open_sheets(source), sheet), decimal)


class Table:
    """The body of a sheet. A cell that is not a number is an error only when its column is used.

    `columns` are the positions of the columns of numbers, less run numbers and exact repeats.
    `lines` is each row's number in the file, and `runs` the column of run numbers, if there is one.
    `roles` says what has been made of each column so far. `others` is the decimal mark of the files
    that came with this one. The columns `skip` are not read.
    """

    def __init__(
        self,
        sheet: Sheet,
        decimal: Mark | None = None,
        others: Symbol | None = None,
        skip: Collection[int] = (),
    ):
        self.sheet, self.label = sheet, sheet.label
        self.warnings = [sheet.doubt] if sheet.doubt else []
        header = find_header(sheet)
        self.headers = header.names
        self._notes = header.notes
        self._mark, assumed = (SYMBOLS[decimal], []) if decimal else sheet.decimal_mark(others)
        self._notes += assumed
        if self._mark == ",":
            self._notes.append("commas were read as decimal marks")
        self._texts: dict[int, dict[int, str]] = defaultdict(dict)
        self.roles: dict[int, ColumnRole] = {}
        self.assign([c for c in skip if c < len(self.headers)], "unused", "was left out as asked")
        blank = self._read(sheet, header, set(skip))
        self._drop_margins()
        self._drop_footer()
        if blank := [row for row in blank if self.lines[0] < row < self.lines[-1]]:
            shown = ", ".join(map(str, blank[:20])) + ", ..." * (len(blank) > 20)
            self._notes.append(note := f"blank rows between the runs ({len(blank):,}): {shown}")
            if len(blank) != self.rows - 1:  # some programs leave a blank line after each
                self.warnings.append(f"{self.label} has {note}. If runs failed there, mend them.")
        self.runs: Array | None = None
        self.columns: list[int] = []
        for column in range(len(self.headers)):
            if column not in self.roles:
                self._classify(column)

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
        size = f"{self.rows:,} rows of {len(self.columns)} column{'s' * (len(self.columns) != 1)}"
        return ["; ".join([f"{self.label}: {self.sheet.form}", size, *self._notes]) + "."]

    def position(self, name: str) -> int:
        """The column with this name or, failing that, this letter or number."""
        try:
            return column_position(name, self._known(), len(self.headers))
        except InputError as error:
            raise InputError(f"{self.label}: {error.message}") from None

    def positions(self, names: Iterable[str]) -> list[int]:
        """The columns that `names` give. A range gives the columns of numbers within it."""
        found = []
        for name in names:
            if (span := column_range(name, self._known())) is None:
                found.append(self.position(name))
            elif within := [column for column in self.columns if column in span]:
                found += within
            else:
                raise InputError(f"{self.label} has no columns of numbers in {name}.")
        return found

    def _known(self) -> dict[int, str]:
        used = set(self.columns)
        return {c: name for c, name in enumerate(self.headers) if c in used or self.is_text(c)}

    def head(self, columns: Sequence[int]) -> Array:
        """The first rows of `columns`, as evidence of what they are. A bad cell is NaN."""
        return self._values[list(columns), :HEAD_ROWS].T

    def raw(self, column: int) -> Array:
        """A whole column, in which a bad cell is NaN."""
        return np.asarray(self._values[column])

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
                "that run from every file. If the column is not needed, leave it out "
                "(skip_columns)."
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

    def _read(self, sheet: Sheet, header: Header, skip: set[int]) -> list[int]:
        """Take in the body, and return the numbers of the blank rows within it."""
        width, plain = len(self.headers), self._mark == "."
        # In a long table, a strategy may well be called Base case, and a category Total.
        counts = cache(lambda: Counter(text_of(c) for _, cells in sheet.rows() for c in cells[:3]))
        values, lines, skipped = array("d"), array("q"), []
        truths: dict[int, dict[int, str]] = defaultdict(dict)
        blank: list[range] = []
        previous = 0
        for line, cells in sheet.rows():
            if lines and line > previous + 1:
                blank.append(range(previous + 1, line))
            if (previous := line) <= header.row:
                continue
            if skip and not _same(cells, header.cells):
                cells = ["" if n in skip else cell for n, cell in enumerate(cells)]
                if not any(map(text_of, cells)):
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
                summary = is_summary(label) and counts()[label] < max(3, counts().total() / 300)
                if (summary and leads) or (texts and _same(cells, header.cells)):
                    skipped.append(f"{line} ('{label[:30]}')")
                    continue
                self._check_shape(line, cells)
                row = [math.nan if value is None else value for value in parsed[:width]]
                row += [math.nan] * (width - len(row))
                for column, text in texts.items():
                    self._texts[column][len(lines)] = text
                for column, value in enumerate(parsed[:width]):
                    if value in (0, 1) and is_truth(cells[column]):
                        truths[column][len(lines)] = text_of(cells[column])
            values.extend(row)
            lines.append(line)
        self.lines = np.array(lines)
        self._values = np.frombuffer(values).reshape(len(lines), width).T.copy()
        for column, words in truths.items():
            # Among other numbers, FALSE is what a formula with no "else" leaves behind.
            if not np.isin(np.nan_to_num(self._values[column]), (0, 1)).all():
                self._values[column, list(words)] = np.nan
                self._texts[column] = dict(sorted((self._texts[column] | words).items()))
        if skipped:
            shown = ", ".join(skipped[:6]) + (", ..." if len(skipped) > 6 else "")
            self._notes.append(f"left out as not being runs: row {shown}")
        return [row for gap in blank for row in gap if not any(row in span for span in sheet.skip)]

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

    def _drop_margins(self) -> None:
        for block in side_tables(self.headers, self._values) if self.rows else ():
            self.assign(block, "unused", "lies beside the table")
            self._values[block] = np.nan
            for column in block:
                self._texts.pop(column, None)
            span = ":".join(dict.fromkeys(map(column_letters, (block[0], block[-1]))))
            self._notes.append(f"the figures beside the table in {span} were left out")
        if start := self.rows and rows_above_runs(self.headers, self._values):
            rows = ", ".join(map(str, self.lines[:start]))
            self._notes.append(f"left out as lying above the first numbered run: row {rows}")
            self._keep_rows(start, self.rows)

    def _keep_rows(self, start: int, end: int) -> None:
        self.lines, self._values = self.lines[start:end], self._values[:, start:end]
        for column, texts in self._texts.items():
            self._texts[column] = {r - start: text for r, text in texts.items() if start <= r < end}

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
        self._keep_rows(0, end)

    def _classify(self, column: int) -> None:
        values, name, reason = self._values[column], self.headers[column], ""
        texts, empty = list(self._texts[column].values()), np.isnan(values).mean()
        if empty == 1:
            if any(is_failure(t) or re.fullmatch(r"\W?[\d.,]+ ?\D+", t) for t in texts[:5]):
                pass  # spoilt numbers, refused if they are used
            elif names_runs(name) and (runs := numbers_within(texts, self.rows)) is not None:
                self.runs, reason = runs, "numbers the runs"
            elif name or texts:
                reason = "holds text" if texts else "is empty"
            else:
                return
        elif not any(self.headers[max(column - 1, 0) : column + 1]) and empty > 0.5:
            reason = "lies beside the table"
        elif counts_runs(name, values, column == 0):
            self.runs = self.column(column) if self.runs is None else self.runs
            reason = "numbers the runs"
        elif any(
            self.headers[other] == name and np.array_equal(self._values[other], values)
            for other in self.columns
        ):
            reason = "repeats another exactly"
        if reason:
            self.assign([column], "unused", reason)
        else:
            self.columns.append(column)


def _same(cells: Sequence[Cell], header: list[str]) -> bool:
    return [text for cell in cells if (text := text_of(cell))] == [text for text in header if text]


def column_range(text: str, names: Mapping[int, str]) -> range | None:
    """The positions in R:AF or 18:32, unless that is one of `names`."""
    found = re.fullmatch(rf"{_END} *: *{_END}", text.strip())
    if not found or text.strip() in names.values():
        return None
    first, last = sorted(
        int(end) - 1 if end.isdigit() else column_index(end.encode()) for end in found.groups()
    )
    return range(first, min(last + 1, MOST_COLUMNS))


def column_position(text: str, names: Mapping[int, str], width: int) -> int:
    """The column among `names` that is so called or, failing that, has this letter or number."""
    try:
        return list(names)[find(text, list(names.values()), "column")]
    except InputError:
        for column in range(width):
            if text.strip() in (column_letters(column), str(column + 1)):
                return column
        raise
