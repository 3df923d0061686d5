"""A view's tables as one Excel workbook, with every figure in full."""

import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from ..blocks import Block, Cell, Notice, Table
from ..wording import printable
from .csv import plain_rows

_LONGEST_NAME, _LONGEST_TEXT = 31, 32_767
_WIDEST_COLUMN = 60
_LINE_POINTS, _TALLEST_ROW = 15, 409
_CHARACTERS_ACROSS = 190  # a printed page, scaled to about two thirds
_BOLD = Font(name="Calibri", size=11, bold=True)
_TEXT = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_NUMBERS = Alignment(horizontal="right", wrap_text=True)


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
        _add_sheet(book, name, plain_rows(table), (table.plain or table).keys)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _add_sheet(book: Workbook, name: str, rows: Sequence[Sequence[Cell]], keys: int = 1) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    columns = list(zip(*rows[:200], strict=True))
    widths = [max(len(cell) if isinstance(cell, str) else 10 for cell in x) for x in columns]
    widths = [min(width + 3, _WIDEST_COLUMN) for width in widths]
    for index, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(index)].width = width
    _set_up_pages(sheet, sum(widths), keys)
    sides = [_NUMBERS if any(isinstance(x, int | float) for x in own) else _TEXT for own in columns]
    for number, row in enumerate(rows):
        if (lines := _lines(row, widths)) > 1:  # not every program fits a row to its wrapped text
            sheet.row_dimensions[number + 1].height = min(_LINE_POINTS * lines, _TALLEST_ROW)
        cells = zip(row, sides, strict=True)
        sheet.append([_cell(sheet, value, side, bold=not number) for value, side in cells])


def _lines(row: Sequence[Cell], widths: Sequence[int]) -> int:
    texts = ((x, width) for x, width in zip(row, widths, strict=True) if isinstance(x, str))
    return max((len(textwrap.wrap(text, width - 3)) for text, width in texts), default=1)


def _set_up_pages(sheet: Any, width: int, keys: int) -> None:
    """Print on few pages across, each with the table's name, its headings and its key columns."""
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    setup = sheet.page_setup
    setup.paperSize, setup.orientation = Worksheet.PAPERSIZE_A4, Worksheet.ORIENTATION_LANDSCAPE
    setup.fitToWidth, setup.fitToHeight = math.ceil(width / _CHARACTERS_ACROSS), 0
    sheet.print_title_rows, sheet.print_title_cols = "1:1", f"A:{get_column_letter(max(keys, 1))}"
    sheet.oddHeader.center.text, sheet.oddFooter.center.text = "&A", "&P"


def _cell(sheet: Any, value: Cell, side: Alignment, bold: bool) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = str(value)
    if isinstance(value, bool | int | float):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _number_format(value)
        return cell
    if not isinstance(value, str):
        return value
    if not value:
        return None
    # Excel reads _x0041_ as the letter A, unless its underscore is escaped in the same way.
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(value))
    cell = WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
    # Text stays text: =1+1 is no formula and #N/A no error, even after the cell is edited.
    cell.data_type, cell.quotePrefix, cell.alignment = "s", True, side
    if bold:
        cell.font = _BOLD
    return cell


def _number_format(value: float) -> str:
    """How a number is shown. Its cell holds every digit, which would run into its neighbours."""
    if isinstance(value, bool):
        return '"TRUE";"TRUE";"FALSE"'  # or LibreOffice shows 1 and 0
    if value == round(value):
        return "General"
    if abs(value) < 0.001:
        return "0.000E+00"
    return "0.0#####" if abs(value) < 1000 else "0.0"
