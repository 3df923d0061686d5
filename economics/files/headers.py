"""Finding the sheet that holds a table, and its header among titles, units and numbers."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from ...core.errors import InputError
from ..decision.names import find
from .numbers import Cell, is_failure, is_number, number
from .sheets import Row, Sheet
from .vocabulary import SCALE, is_summary, is_unit, mentions

# This many consecutive rows of numbers mark the start of the table.
RUN = 10


@dataclass
class Header:
    """The names of the columns, and the row after which the table's body starts."""

    names: list[str]
    row: int
    cells: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(re.sub("[\u200b\u200e\u200f\ufeff]", "", cell).split())
    return f"{cell:.15g}"


def numeric_columns(sheet: Sheet) -> frozenset[int]:
    """The columns that hold numbers in a typical row. Empty if the sheet has no table."""
    patterns = Counter(pattern for _, cells in sheet.head if (pattern := _numeric(cells)))
    return max(patterns, key=lambda p: (patterns[p], len(p))) if patterns else frozenset()


def _numeric(cells: list[Cell]) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(cells) if is_number(cell))


def find_header(sheet: Sheet) -> Header:
    """The header is the last row of names before the first long run of numbers."""
    columns, head = numeric_columns(sheet), sheet.head
    if not columns:
        found = f"It starts '{text_of(head[0][1][0])[:40]}'" if head else "It is empty"
        raise InputError(
            f"{sheet.label} has no rows of numbers. {found}. It should have a header, and "
            "then a row for each run."
        )
    typical = "".join("x" if _numeric(cells) >= columns else " " for _, cells in head)
    start = typical.index("x" * min(RUN, max(map(len, typical.split()))))
    named = [index for index in range(start) if _is_names(head[index][1], columns)]
    if not named:
        return _without_names(sheet, columns, start)
    if (
        len(columns) == 1
        and len(named) > 1
        and re.search(r"\d[.,]\d", max(_texts(head[named[-1]])))
    ):
        named.pop()  # under a header, "about 530.5" is a spoilt number and not another header
    # Files that were joined end to end repeat their header.
    last = next(index for index in named if _texts(head[index]) == _texts(head[named[-1]]))
    for position, cells in head[:last]:
        if _numeric(cells) >= columns and all(is_number(c) or not text_of(c) for c in cells):
            raise InputError(
                f"{sheet.label}, row {head[last][0]}: the text '{max(_texts(head[last]))}' has "
                f"numbers both above it, in row {position}, and below. Leave one header, with "
                "the runs below it."
            )
    header = _names(head, last, columns)
    below = [text for text in _texts(head[last + 1]) if text]
    if len(below) > 1 and all(is_unit(text) and not SCALE.search(text) for text in below):
        header.row = head[last + 1][0]
        header.notes.append(f"row {header.row} was taken as units")
    if len(header.names) == len(head[start][1]) - 1 and _numbered(head[start : start + 3]):
        header.names.insert(0, "")  # R's write.table gives row names no header
    return header


def _texts(row: Row) -> list[str]:
    return [text_of(cell) for cell in row[1]]


def _is_names(cells: list[Cell], columns: frozenset[int]) -> bool:
    texts = [text_of(cell) for cell in cells]
    names = [text for text in texts if text and not is_number(text) and not is_failure(text)]
    if len(names) == 1 and len(columns) > 1 and is_summary(names[0]):
        return False
    # A strategy may be called 2020, or 5%. A run with a word in it has more digits than that.
    if any(re.search(r"\d[.,]\d\d|\d{5}", text) and is_number(text) for text in texts):
        return False
    unnamed = 1 if len(columns) > 2 or min(columns) == 0 else 0
    covered = sum(index < len(texts) and texts[index] in names for index in columns)
    blank_or_named = all(not text or text in names for text in texts)
    return bool(names) and (
        2 * covered > len(columns) or (blank_or_named and len(names) >= len(columns) - unnamed)
    )


def _numbered(rows: list[Row]) -> bool:
    firsts = [number(cells[0], ".") for _, cells in rows]
    return firsts in ([1, 2, 3], [0, 1, 2])


def _names(head: list[Row], last: int, columns: frozenset[int]) -> Header:
    row, lower = head[last][0], _texts(head[last])
    header = Header(list(lower), row, lower)
    first = last
    if last and head[last - 1][0] == row - 1 and not _numeric(head[last - 1][1]):
        upper = [*_texts(head[last - 1]), *[""] * len(lower)][: max(len(lower), max(columns) + 1)]
        filled = [name for name in lower if name]
        upper_is_whole = sum(not upper[index] for index in columns) <= (len(columns) > 2)
        distinct = len({name for name in upper if name}) == sum(map(bool, upper))
        repeats = len(set(filled)) < len(filled)
        if (
            upper_is_whole
            and distinct
            and (all(map(is_unit, filled)) or len(set(filled)) == 1 < len(filled))
        ):
            # A unit such as £000 stays in the name, where it will be noticed.
            units = [*lower, *[""] * len(upper)]
            header.names = [
                f"{name} {unit}" if SCALE.search(unit) else name
                for name, unit in zip(upper, units, strict=False)
            ]
            header.notes.append(f"row {row} was taken as units")
            first -= 1
        elif repeats and sum(map(bool, upper)) > 1:
            header.names = _joined(upper, lower)
            header.notes.append(f"the names in rows {row - 1} and {row} were joined")
            first -= 1
    if first:
        header.notes.insert(0, f"the header is in row {head[first][0]}")
    return header


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Names under merged cells: a group's name is in its first column only."""
    names, group = [], ""
    counts = Counter(lower)
    for above, name in zip(upper, lower, strict=False):
        group = above or group
        names.append(f"{group} {name}".strip() if counts[name] > 1 and name else name or above)
    return names


def _without_names(sheet: Sheet, columns: frozenset[int], start: int) -> Header:
    """Either there is no header, or its names are numbers, as 0,1,2 or doses are."""
    head = sheet.head
    first = next(index for index, (_, cells) in enumerate(head) if _numeric(cells))
    position, cells = head[first]

    def whole(cells: list[Cell]) -> bool:
        return all(re.fullmatch(r"\d{0,4}", text_of(cell)) for cell in cells)

    below = [cells for _, cells in head[first + 1 : first + RUN]]
    if not any(map(whole, below)):
        texts = _texts(head[first])
        # Doses such as 0.5 and 2 are written far shorter than any run is.
        short = len(texts) > 1 and all(re.fullmatch(r"\d{1,3}(\.\d)?%?", t) for t in texts)
        short = short and all(len(text_of(cell)) > 4 for row in below for cell in row)
        if (
            whole(cells)
            or short
            or (first < start and not any(re.search(r"\d[.,]\d", t) for t in texts))
        ):
            if first >= start - 1 and len(texts) > max(columns):
                return Header(texts, position, texts, [f"row {position} was taken as the header"])
        elif not first:
            names = [f"Column {index + 1}" for index in range(max(len(cells), max(columns) + 1))]
            return Header(names, 0, notes=["there is no header"])
    raise InputError(
        f"{sheet.label}, row {position}: the numbers start here, with no row above that names each "
        "column. Add a header, and check that a comma inside a number is in quotation marks."
    )


def choose_sheet(sheets: list[Sheet], title: str | None, hints: Collection[str] = ()) -> Sheet:
    """The sheet called `title`; else the only table, or the only one with `hints` in its title."""
    if not sheets:
        raise InputError("The workbook has no worksheets.")
    if title and sheets[0].title is not None:
        return sheets[find(title, [sheet.title or "" for sheet in sheets], "sheet")]
    tables = with_tables(sheets)
    hinted = [sheet for sheet in tables if mentions(sheet.topic, set(hints))]
    for candidates in (tables, hinted):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{tables[0].label} is one of several sheets with numbers: "
        f"{', '.join(repr(sheet.title) for sheet in tables)}. Name the sheet to read (sheets).",
        "sheets",
    )


def with_tables(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that could hold runs: those with numbers, and not far shorter than the longest."""
    if len(sheets) == 1:
        return sheets
    lengths = [
        len(sheet.head) if not sheet.aside and numeric_columns(sheet) else 0 for sheet in sheets
    ]
    return [s for s, n in zip(sheets, lengths, strict=True) if 2 * n > max(lengths)] or sheets[:1]
