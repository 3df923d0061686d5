"""From the bytes of a text file, a workbook or an R file to rows of cells."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from ...core.documents import open_text, read_bytes
from ...core.errors import InputError
from ..decision.inputs import AmbiguityError
from ..decision.sample import is_frame
from .numbers import Cell, Row, Rows, Symbol, decimal_evidence, is_number, number
from .workbooks import CHUNK, SIGNATURES, column_letters, numbered, read_workbook, require_room

# A path, or the name and content of a file that was uploaded.
Source = str | os.PathLike[str] | tuple[str, bytes]

HEAD_ROWS = 200
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Stands for the separator of a file with one column, where a comma belongs to the number.
NO_SEPARATOR = "\x1f"
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_R_DATA = re.compile(rb"RD[AX][23]\r?\n[AX]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n(\d{6}\r?\n){2}")


@dataclass(eq=False)
class Sheet:
    """A text file, a sheet of a workbook, or a table in an R file. `label` names it in messages.

    A sheet that is `aside` is read only if it is named. The rows in `skip` are left out. The
    table psa$cost lies `within` the R list psa.
    """

    label: str
    form: str
    all_rows: Rows
    title: str | None = None
    separator: str | None = None
    aside: bool = False
    skip: Sequence[range] = ()
    within: str = ""

    @property
    def topic(self) -> str:
        return (self.title or "").removeprefix(self.within)

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything but a comment."""
        position = 0
        try:
            for position, cells in self.all_rows():
                first = next((cell for cell in cells if str(cell).strip()), None)
                if first is None or (self.skip and any(position in span for span in self.skip)):
                    continue
                # "# cost,effect" is a header.
                if not str(first).startswith("# ") or all(str(c).strip() for c in cells[:2]):
                    yield position, cells
        except csv.Error:
            raise InputError(
                f"{self.label}, row {position + 1}: a quotation mark is opened and never closed."
            ) from None

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    @cached_property
    def decimal_evidence(self) -> tuple[Symbol | None, list[str]]:
        # Titles and headers are no evidence, and a wide file needs few rows.
        rows = [cells[:200] for _, cells in self.head]
        body = [row for row in rows if 2 * sum(map(is_number, row[:20])) >= len(row[:20])]
        return decimal_evidence(chain(*(body or rows)))

    def decimal_mark(self, others: Symbol | None) -> tuple[Symbol, list[str]]:
        """The mark, and a note if it was assumed. `others` is that of the files beside this."""
        mark, doubtful = self.decimal_evidence
        if mark or not doubtful:
            return mark or ("," if self.separator == ";" and others == "," else "."), []
        # Every number with a mark has three digits after it, like 1,200 or 5.125.
        example = doubtful[0]
        if self.separator == ";":  # which spreadsheets use where the decimal mark is a comma
            mark = "," if "," in example else None
        elif self.separator == "," or re.fullmatch(r"-?\d+\.\d+", example):
            mark = "."
        if mark := "." if re.search("[£$]", example) else others or mark:
            return mark, [f"'{example}' was read as {number(example, mark):g}"]
        cells = ((row, n, cell) for row, cells in self.head for n, cell in enumerate(cells))
        row, column, _ = next(each for each in cells if str(each[2]).strip() == example)
        raise AmbiguityError(
            f"{self.label}, row {row}, column {column_letters(column)}: '{example}' could be "
            f"{number(example, '.'):g} or {number(example, ','):g}, as its decimal mark is a point "
            "or comma.",
            {f"A decimal {mark}": {"decimal": mark} for mark in ("point", "comma")},
            "decimal",
        )


def open_sheets(source: Any, encoding: str | None = None, role: str = "data") -> list[Sheet]:
    """The sheets of a `Source`, whose content decides its kind, or of a data frame in `role`."""
    if is_frame(source):
        return [_frame_sheet(source, role)]
    if not isinstance(source, tuple | str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"A file is given by its path, not as {kind}. For arrays, use PsaSample.")
    name, content = source if isinstance(source, tuple) else (Path(source).name, read_bytes(source))
    unpack = next((way for sign, way in _PACKED.items() if re.match(sign, content)), None)

    def stream() -> IO[bytes]:
        return unpack(io.BytesIO(content)) if unpack else io.BytesIO(content)

    try:
        start = stream().read(100)
        if not start.startswith(SIGNATURES) and not _R_DATA.match(start):
            return [_text_sheet(name, lambda: open_text(stream(), start, encoding))]
        require_room(name, size=stream().seek(0, io.SEEK_END))
        whole = stream().read()
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{name} is compressed, and is damaged ({error}).") from None
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{name} cannot be read in that encoding ({error}).", "encoding") from None
    if start.startswith(SIGNATURES):
        return [
            Sheet(f"{name}, sheet '{title}'", "a workbook", rows, title)
            for title, rows in read_workbook(name, whole).items()
        ]
    from .r_data import read_r  # loads pandas and xarray

    return [
        Sheet(label, "R data", rows, path, aside=aside, within=path.rpartition("$")[0])
        for path, rows, aside in read_r(name, whole)
        for label in [f"{name}, table '{path}'" if path else name]
    ]


def _text_sheet(name: str, text: Callable[[], IO[str]]) -> Sheet:
    """Text is measured before it is parsed, and is never held whole."""
    start = text().read(CHUNK)
    if "\0" in start:
        raise InputError(f"{name} is not text, a workbook or R data. Save it as CSV.")
    lines = start.split("\n", 5 * HEAD_ROWS)[: 5 * HEAD_ROWS]
    # Excel does not show this line, nor count it as a row.
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    separator = declared[1] if declared else _separator(lines)
    size = cells = 0
    for chunk in iter(partial(text().read, CHUNK), ""):
        size, cells = size + len(chunk), cells + chunk.count("\n")
        cells += len(chunk.split()) if separator == " " else chunk.count(separator)
        require_room(name, cells, size)
        if len(chunk) == CHUNK and "\n" not in chunk:
            raise InputError(f"{name} has a line of over {CHUNK:,} characters, so is no table.")

    def rows() -> Iterator[Row]:
        lines = (line.rstrip("\n\x1a") for line in islice(text(), bool(declared), None))
        return enumerate(_split(lines, separator), start=1)

    parted = f", separated by {SEPARATORS[separator]}" if separator in SEPARATORS else ""
    return Sheet(name, f"text{parted}", rows, separator=separator)


def _frame_sheet(frame: Any, label: str) -> Sheet:
    """A data frame as it would be saved: a header, and its index if that has a name."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    header = [" ".join(map(str, x)).strip() if isinstance(x, tuple) else str(x) for x in frame]
    body = partial(frame.itertuples, index=False, name=None)
    return Sheet(label, "a data frame", lambda: numbered(chain([header], body())))


def _split(lines: Iterable[str], separator: str) -> Iterator[list[Cell]]:
    ended = (f"{line.strip() if separator == ' ' else line}\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)  # type: ignore[return-value]


def _separator(lines: list[str]) -> str:
    """The first separator that splits most rows and leaves numbers."""
    head = list(islice((line[:2000] for line in lines if line.strip()), HEAD_ROWS))
    for separator in SEPARATORS:
        if separator in ", " and _is_one_column(head[:60]):
            break
        # A quoted cell may span lines. If a quotation mark is never closed, lines are the guide.
        for chunks in ([lines], [[line] for line in head]):
            rows: list[list[Cell]] = []
            with suppress(csv.Error):
                for chunk in chunks:
                    rows += islice(filter(any, _split(chunk, separator)), HEAD_ROWS)
            split = [row for row in rows if len(row) > 1 and any(map(is_number, row[:200]))]
            if split and 2 * len(split) >= sum(bool(re.search(r"\d", str(r))) for r in rows) - 2:
                return separator
    # A table of words or lists has no bare numbers, but its rows are all as wide as its header.
    for separator in "\t;,":
        with suppress(csv.Error):
            widths = {len(row) for row in _split(head, separator)}
            if len(widths) == 1 and min(widths) > 1:
                return separator
    return "," if any(re.fullmatch(r"[^,]*,[\s,]*", line) for line in head) else NO_SEPARATOR


def _is_one_column(head: list[str]) -> bool:
    """Whether lines such as 530,5 lie under a header of one name."""
    lines = [line.strip().strip('"') for line in head]
    start = next((index for index, line in enumerate(lines) if is_number(line)), 0)
    body = lines[start:]
    if not start or sum(map(is_number, body)) < 0.8 * len(body):
        return False
    counts = [re.split("[, ]", line)[0] for line in body[:3]] == ["1", "2", "3"]
    header = next(_split([head[start - 1]], ","))
    return len(header) == 1 and not counts
