"""From the bytes of a text file, a workbook or an R file to rows of cells."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.documents import decode_text, detect_encoding, read_bytes
from ...core.errors import InputError
from .numbers import Cell, Symbol, as_cell, decimal_evidence, is_number, number
from .workbooks import MOST_UNPACKED_BYTES, SIGNATURES, column_letters, read_workbook

# A path, or the name and content of a file that was uploaded.
Source = str | os.PathLike[str] | tuple[str, bytes]
# The row's number as a spreadsheet would show it, and its cells.
Row = tuple[int, list[Cell]]

HEAD_ROWS = 200
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Stands for the separator of a file with one column, where a comma belongs to the number.
NO_SEPARATOR = "\x1f"
_ENCODINGS = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_R_DATA = re.compile(rb"RD[AX][23]\r?\n[AX]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n(\d{6}\r?\n){2}")


@dataclass(eq=False)
class Sheet:
    """A text file, a sheet of a workbook, or a table in an R file. `label` names it in messages.

    `topic` is the part of its title that says what it holds. A sheet that is `aside` is read only
    if it is named. The rows in `skip` are left out, and the others keep their numbers.
    """

    label: str
    form: str
    all_rows: Callable[[], Iterator[list[Cell]]]
    title: str | None = None
    separator: str | None = None
    doubt: str | None = None
    topic: str = ""
    aside: bool = False
    skip: Sequence[range] = ()

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything but a comment."""
        position = 0
        try:
            for position, cells in enumerate(self.all_rows(), start=1):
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
        rows = self.head
        # Titles and headers are no evidence, and a wide file needs few rows.
        rows = [
            row for row in rows if 2 * sum(map(is_number, row[1][:20])) >= len(row[1][:20])
        ] or rows
        return decimal_evidence(cell for _, cells in rows for cell in cells[:200])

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
        raise InputError(
            f"{self.label}, row {row}, column {column_letters(column)}: '{example}' could be "
            f"{number(example, '.'):g} or {number(example, ','):g}, and nothing in the file tells "
            "which. Say which is the decimal mark (decimal: point or comma).",
            "decimal",
        )


def open_sheets(source: Source) -> list[Sheet]:
    """The sheets of a file. Its content decides what kind it is."""
    if not isinstance(source, tuple | str | os.PathLike):
        raise InputError(
            f"A file should be given by its path, not as {type(source).__name__}. "
            "For arrays, use PsaSample."
        )
    name, content = (
        source if isinstance(source, tuple) else (Path(source).name, read_bytes(Path(source)))
    )
    content = _unpacked(name, content)
    if content.startswith(SIGNATURES):
        return [
            Sheet(f"{name}, sheet '{title}'", "a workbook", partial(iter, rows), title, topic=title)
            for title, rows in read_workbook(name, content)
        ]
    if _R_DATA.match(content):
        from .r_data import read_r  # loads pandas and xarray

        return [
            Sheet(label, "R data", rows, path, topic=path.rpartition("$")[2], aside=aside)
            for path, rows, aside in read_r(name, content)
            for label in [f"{name}, table '{path}'" if path else name]
        ]
    encoding = detect_encoding(content)
    if b"\0" in content and not encoding.startswith(("utf-16", "utf-32")):
        raise InputError(f"{name} is not text, a workbook or R data. Save it as CSV.")
    lines = decode_text(content, name).rstrip("\x1a").split("\n")
    # Excel does not show this line, nor count it as a row.
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    if declared:
        del lines[0]
    separator = declared[1] if declared else _separator(lines)
    parted = f", separated by {SEPARATORS[separator]}" if separator in SEPARATORS else ""
    form = f"{_ENCODINGS.get(encoding, encoding.upper())} text{parted}"
    doubt = None
    if not encoding.startswith("utf") and encoding != "cp1252":
        doubt = (
            f"{name} does not say how its letters are encoded, and {encoding} was assumed. If "
            "names look wrong, save it as UTF-8. The numbers are not affected."
        )
    return [Sheet(name, form, partial(_split, lines, separator), separator=separator, doubt=doubt)]


def _unpacked(name: str, content: bytes) -> bytes:
    for unpack in (opener for start, opener in _PACKED.items() if re.match(start, content)):
        try:
            unpacked: bytes = unpack(io.BytesIO(content)).read(MOST_UNPACKED_BYTES + 1)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{name} is compressed, and is damaged ({error}).") from None
        if len(unpacked) > MOST_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to too much. Save only the PSA's tables.")
        return unpacked
    return content


def frame_sheet(frame: Any, label: str) -> Sheet:
    """A data frame as it would be saved: a header, and its index if that has a name."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header: list[Cell] = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]

    def rows() -> Iterator[list[Cell]]:
        yield header
        for row in frame.itertuples(index=False, name=None):
            yield list(map(as_cell, row))

    return Sheet(label, "a data frame", rows)


def _split(lines: list[str], separator: str) -> Iterator[list[Cell]]:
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
    numbered = [re.split("[, ]", line)[0] for line in body[:3]] == ["1", "2", "3"]
    header = next(_split([head[start - 1]], ","))
    return len(header) == 1 and not numbered
