"""From the bytes of a text file or a workbook to rows of cells."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.documents import decode_text, detect_encoding, read_bytes
from ...core.errors import InputError
from .numbers import Cell, Symbol, as_cell, decimal_evidence, is_number
from .workbooks import SIGNATURES, read_workbook

# A path, or the name and content of a file that was uploaded.
Source = str | os.PathLike[str] | tuple[str, bytes]
# The row's number as a spreadsheet would show it, and its cells.
Row = tuple[int, list[Cell]]

HEAD_ROWS = 200
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Stands for the separator of a file with one column, where a comma belongs to the number.
NO_SEPARATOR = "\x1f"
_ENCODINGS = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}


@dataclass(eq=False)
class Sheet:
    """A text file, or one sheet of a workbook. `label` names it in messages."""

    label: str
    form: str
    all_rows: Callable[[], Iterator[list[Cell]]]
    title: str | None = None
    separator: str | None = None
    doubt: str | None = None

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything but a comment."""
        position = 0
        try:
            for position, cells in enumerate(self.all_rows(), start=1):
                first = next((cell for cell in cells if str(cell).strip()), None)
                if first is not None and not str(first).startswith("# "):
                    yield position, cells
                elif first is not None and all(str(cell).strip() for cell in cells[:2]):
                    yield position, cells  # a header such as "# cost,effect"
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


def open_sheets(source: Source) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of a text file. The content decides which."""
    if not isinstance(source, tuple | str | os.PathLike):
        raise InputError(
            f"A file should be given by its path, not as {type(source).__name__}. "
            "For arrays, use PsaSample."
        )
    name, content = (
        source if isinstance(source, tuple) else (Path(source).name, read_bytes(Path(source)))
    )
    if content.startswith(SIGNATURES):
        return [
            Sheet(f"{name}, sheet '{title}'", "a workbook", partial(iter, rows), title=title)
            for title, rows in read_workbook(name, content)
        ]
    encoding = detect_encoding(content)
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
    """The first separator that splits most lines and leaves numbers."""
    head = list(islice((line[:2000] for line in lines if line.strip()), 60))
    for separator in SEPARATORS:
        if separator in ", " and _is_one_column(head):
            break
        rows = [next(_split([line], separator), []) for line in head]
        split = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        if split and 2 * len(split) >= sum(any(map(str.isdigit, line)) for line in head) - 2:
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
