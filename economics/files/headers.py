"""Finding a table's header among titles, units, results and numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ...core.errors import InputError
from .numbers import Cell, Row, is_failure, is_figure, is_number, number, text_of
from .sheets import Sheet
from .vocabulary import SCALE, is_summary, is_unit

# This many consecutive rows of numbers mark the start of the table.
RUN = 10
_WHOLE = r"[£$€]?\d{0,4}"


@dataclass
class Header:
    """The names of the columns, and the row after which the table's body starts."""

    names: list[str]
    row: int
    cells: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def numeric_columns(sheet: Sheet, below: int = 0) -> frozenset[int]:
    """The columns that hold numbers in a typical row. Empty if the sheet has no table."""
    rows = (cells for line, cells in sheet.head if line > below)
    patterns = Counter(filter(None, map(_numeric, rows)))
    return max(patterns, key=lambda p: (patterns[p], len(p))) if patterns else frozenset()


def _numeric(cells: list[Cell]) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(cells) if is_number(cell))


def _texts(row: Row) -> list[str]:
    return [text_of(cell) for cell in row[1]]


def find_header(sheet: Sheet, row: int | None = None) -> Header:
    """The header in `row`, or else in the last row of names before a long run of numbers."""
    columns, head = numeric_columns(sheet, row or 0), sheet.head
    places = {0: -1} | {line: n for n, (line, _) in enumerate(head)}
    if (last := _search(sheet, columns) if row is None else places.get(row)) is None:
        raise InputError(f"{sheet.label}, row {row} is empty, or too far down.", "header_row")
    if last < 0:
        width = max((len(cells) for _, cells in head[:RUN]), default=0)
        return Header([f"Column {n + 1}" for n in range(width)], 0, notes=["there is no header"])
    header, body = _names(head, last), head[last + 1 : last + 4]
    if columns and body and _are_units(_texts(body[0])):
        header.row, units, body = body[0][0], _texts(body[0]) + [""] * len(header.names), body[1:]
        header.notes.append(f"row {header.row} was taken as units")
        # A unit such as £000 stays in the name, where it will be noticed.
        pairs = zip(header.names, units, strict=False)
        header.names = [f"{name} {unit}" if SCALE.search(unit) else name for name, unit in pairs]
    if not sheet.separator:  # a workbook's rows end at their last cell
        header.names += [""] * (max(columns, default=0) + 1 - len(header.names))
    elif all(len(cells) == len(header.names) + 1 and cells[-1] for _, cells in body):
        firsts = [number(cells[0], ".") for _, cells in body]
        if not any(firsts) or firsts in ([1, 2, 3][: len(body)], [0, 1, 2]):
            header.names.insert(0, "")  # R's write.table gives row names no header
    return header


def _search(sheet: Sheet, columns: frozenset[int]) -> int:
    """The header's place in `sheet.head`, or -1 if the numbers plainly have none."""
    head = sheet.head
    if not head:
        raise InputError(f"{sheet.label} is empty.")
    if not columns:  # a table of words
        widths = [sum(map(bool, _texts(row))) for row in head]
        return next(n for n, width in enumerate(widths) if width > 1 or max(widths) <= 1)
    typical = "".join("x" if _numeric(cells) >= columns else " " for _, cells in head)
    start = typical.index("x" * min(RUN, max(map(len, typical.split()))))
    named = [index for index in range(start) if _is_names(_texts(head[index]), columns)]
    if not named:
        return _without_names(sheet, columns, start)
    if len(columns) == 1 and named[1:] and re.search(r"\d[.,]\d", max(_texts(head[named[-1]]))):
        named.pop()  # under a header, "about 530.5" is a spoilt number and not another header
    above = list(filter(None, _texts(head[named[-1] - 1])))
    if (
        named[-1] - 1 in named
        and _are_units(_texts(head[named[-1]]))
        and len(set(above)) == len(above)
    ):
        named.pop()
    # Files that were joined end to end repeat their header.
    last = next(index for index in named if _texts(head[index]) == _texts(head[named[-1]]))
    for position, cells in head[:last]:
        if _numeric(cells) >= columns and all(is_number(c) or not text_of(c) for c in cells):
            raise InputError(
                f"{sheet.label}, row {head[last][0]}: the text '{max(_texts(head[last]))}' has "
                f"numbers both above it, in row {position}, and below. If it is the header, say "
                "so (header_row)."
            )
    return last


def _is_names(texts: list[str], columns: frozenset[int]) -> bool:
    words = [text for text in texts if text and not is_number(text)]
    names = [text for text in words if not is_failure(text)]
    if not names or (len(names) == 1 and len(columns) > 1 and is_summary(names[0])):
        return False
    covered = sum(index < len(texts) and texts[index] in names for index in columns)
    if any(map(is_figure, texts)):  # a run with a word in it, or a header with a result beside it
        return 2 * covered >= len(columns) + (covered < 2)
    unnamed = 1 if len(columns) > 2 or min(columns) == 0 else 0
    all_words = len(words) == sum(map(bool, texts))
    return 2 * covered > len(columns) or (all_words and len(words) >= len(columns) - unnamed)


def _are_units(texts: list[str]) -> bool:
    filled = list(filter(None, texts))
    is_one_word = len(set(filled)) == 1 < len(filled) and re.fullmatch(r"[^#\d]+", filled[0])
    return all(map(is_unit, filled)) or (bool(is_one_word) and not is_failure(filled[0]))


def _names(head: list[Row], last: int) -> Header:
    """The names in a row, with those of any merged cells above them if some repeat."""
    row, lower = head[last][0], _texts(head[last])
    header = Header(lower, row, list(filter(None, lower)))
    above = _texts(head[last - 1]) if last and head[last - 1][0] == row - 1 else []
    upper = ["" if is_number(text) else text for text in above] + [""] * len(lower)
    if len(set(header.cells)) < len(header.cells) and sum(map(bool, upper)) > 1:
        header.names, group = [], ""
        for name, text in zip(lower, upper, strict=False):
            group = text or group  # a group's name is in its first column only
            is_repeat = name and lower.count(name) > 1
            header.names.append(f"{group} {name}".strip() if is_repeat else name or text)
        header.notes.append(f"the names in rows {row - 1} and {row} were joined")
    elif last or all(map(is_number, header.cells)):
        header.notes.append(f"the header is in row {row}")
    return header


def _without_names(sheet: Sheet, columns: frozenset[int], start: int) -> int:
    """Either there is no header, or its names are numbers, as 0,1,2 or doses are."""
    head = sheet.head
    first = next(index for index, (_, cells) in enumerate(head) if _numeric(cells))
    texts, below = _texts(head[first]), list(map(_texts, head[first + 1 : first + RUN]))

    def all_like(pattern: str, row: list[str]) -> bool:
        return all(re.fullmatch(pattern, text) for text in row)

    if not any(all_like(_WHOLE, row) for row in below):
        # Doses such as 0.5 and 2 are written far shorter than any run is.
        short = len(texts) > 1 and all_like(r"\d{1,3}(\.\d)?%?", texts)
        short = short and all(len(text) > 4 for row in below for text in row)
        no_decimals = first < start and not any(re.search(r"\d[.,]\d", text) for text in texts)
        if all_like(_WHOLE, texts) or short or no_decimals:
            if first >= start - 1 and len(texts) > max(columns):
                return first
        elif not first:
            return -1
    raise InputError(
        f"{sheet.label}, row {head[first][0]}: the numbers start here, with no row above that "
        "names each column. Say which row is the header, or 0 for none (header_row), and check "
        "that a comma inside a number is in quotation marks."
    )
