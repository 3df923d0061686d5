"""A view's tables as one Excel workbook, with every figure in full."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ..blocks import Block, Cell, Notice, Table
from ..wording import printable
from .csv import plain_rows

_LONGEST_NAME, _LONGEST_TEXT = 31, 32_767
_WIDEST_COLUMN = 60
_BOLD = Font(bold=True)


def workbook(title: str, blocks: Iterable[Block]) -> bytes:
    """A sheet for each table, as its CSV file has it, after one of titles, notes and warnings."""
    blocks = list(blocks)
    tables: dict[str, Table] = {}
    for table in (block for block in blocks if isinstance(block, Table)):
        name, repeat = table.name[:_LONGEST_NAME], 1
        while name in tables or name == "contents":
            repeat += 1
            name = f"{table.name[: _LONGEST_NAME - 4]}-{repeat}"
        tables[name] = table
    contents: list[Sequence[Cell]] = [("sheet", title, "note")]
    contents += [(name, table.title, table.note) for name, table in tables.items()]
    warnings = (x for x in blocks if isinstance(x, Notice) and x.level != "note")
    contents += [(None, each.level.capitalize(), each.text) for each in warnings]
    book = Workbook(write_only=True)
    _add_sheet(book, "contents", contents)
    for name, table in tables.items():
        _add_sheet(book, name, plain_rows(table))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _add_sheet(book: Workbook, name: str, rows: Sequence[Sequence[Cell]]) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for index, column in enumerate(zip(*rows[:200], strict=True), 1):
        widest = max(len(cell) if isinstance(cell, str) else 10 for cell in column)
        sheet.column_dimensions[get_column_letter(index)].width = min(widest + 2, _WIDEST_COLUMN)
    for number, row in enumerate(rows):
        sheet.append([_cell(sheet, cell, bold=not number) for cell in row])


def _cell(sheet: Any, value: Cell, bold: bool) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = str(value)
    if not isinstance(value, str):
        return value
    if not value:
        return None
    # Excel reads _x0041_ as the letter A, unless its underscore is escaped in the same way.
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(value))
    cell = WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
    # Text stays text: =1+1 is no formula and #N/A no error, even after the cell is edited.
    cell.data_type, cell.quotePrefix = "s", True
    if bold:
        cell.font = _BOLD
    return cell
