"""A table as CSV, with every figure in full."""

import csv
import io

from ....core.estimate import Estimate
from ..blocks import Cell, Table
from ..wording import full_label, printable

_PARTS = ("standard_error", "low", "high", "level", "simulations", "source")
_COUNTS = ("failures", "undefined")


def table_csv(table: Table) -> bytes:
    """Every row of `table`. A column of estimates becomes a column for each of their parts."""
    parts = [_parts([row[index] for row in table.rows]) for index in range(len(table.columns))]
    header: list[Cell] = []
    for column, names in zip(table.headers, parts, strict=True):
        header += [full_label(column), *(f"{full_label(column)}_{name}" for name in names)]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_field, header))
    for row in table.rows:
        cells: list[Cell] = []
        for cell, names in zip(row, parts, strict=True):
            if isinstance(cell, Estimate):
                cells += [cell.estimate, *(getattr(cell, name) for name in names)]
            else:
                cells += [cell, *(None for _ in names)]
        writer.writerow(map(_field, cells))
    content = text.getvalue()
    # Excel needs the mark to read UTF-8, and R trips over it, so it is there only when needed.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _parts(cells: list[Cell]) -> list[str]:
    estimates = [cell for cell in cells if isinstance(cell, Estimate)]
    if all(each.source == "formula" for each in estimates):
        return []
    counts = [name for name in _COUNTS if any(getattr(e, name) is not None for e in estimates)]
    return [*_PARTS, *counts]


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
