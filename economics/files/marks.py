"""Whether a file's decimal mark is a point or a comma."""

import re

from ...core.errors import InputError
from .numbers import Symbol, number
from .sheets import Sheet
from .workbooks import column_letters


def decimal_mark(sheet: Sheet, others: Symbol | None) -> tuple[Symbol, list[str]]:
    """The mark, and a note if it had to be assumed. `others` is that of the files beside it."""
    mark, doubtful = sheet.decimal_evidence
    if mark or not doubtful:
        return mark or ("," if sheet.separator == ";" and others == "," else "."), []
    # Every number with a mark has three digits after it, like 1,200 or 5.125.
    example = doubtful[0]
    if mark := "." if re.search("[£$]", example) else others or _usual(sheet.separator, example):
        return mark, [f"'{example}' was read as {number(example, mark):g}"]
    row, column = next(
        (row, column)
        for row, cells in sheet.head
        for column, cell in enumerate(cells)
        if str(cell).strip() == example
    )
    raise InputError(
        f"{sheet.label}, row {row}, column {column_letters(column)}: '{example}' could be "
        f"{number(example, '.'):g} or {number(example, ','):g}, and nothing in the file tells "
        "which. Say which is the decimal mark (decimal: point or comma).",
        "decimal",
    )


def _usual(separator: str | None, example: str) -> Symbol | None:
    """Spreadsheets separate with semicolons where the decimal mark is a comma."""
    if separator == ";":
        return "," if "," in example else None
    return "." if separator == "," or re.fullmatch(r"-?\d+\.\d+", example) else None
