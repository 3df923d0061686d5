"""A table as CSV, with every figure in full."""

import csv
import io

from ....core.frames import spread_out
from ..blocks import Cell, Table
from ..wording import full_label, printable


def plain_rows(table: Table) -> list[tuple[Cell, ...]]:
    """The headings, then every row. A column of estimates becomes one for each of their parts."""
    table = table.plain or table
    columns = [
        plain
        for index, column in enumerate(table.headers)
        for plain in spread_out(full_label(column), [row[index] for row in table.rows])
    ]
    return list(zip(*([name, *cells] for name, cells in columns), strict=True))


def table_csv(table: Table) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_field, row) for row in plain_rows(table))
    content = text.getvalue()
    # Excel needs the mark to read UTF-8, and R trips over it, so it is there only when needed.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _field(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if not isinstance(cell, str):
        return str(cell)
    # A spreadsheet would run such text as a formula.
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return ("'" if is_formula else "") + printable(cell)
