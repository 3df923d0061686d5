"""Leaving out the rows and columns that the user names."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ...core.errors import InputError
from .columns import column_position, column_range
from .headers import find_header
from .layout import Role, row_range
from .numbers import Cell
from .sheets import Sheet
from .table import Table


def without_rows(sheet: Sheet, rows: Sequence[int | str]) -> Sheet:
    """`sheet` with `rows` blank, so that the others keep their numbers."""
    spans = [row_range(each) for each in rows]

    def kept() -> Iterator[list[Cell]]:
        for line, cells in enumerate(sheet.all_rows(), start=1):
            yield [] if any(line in span for span in spans) else cells

    return replace(sheet, all_rows=kept) if spans else sheet


def check_same_runs(tables: Iterable[Table], rows: Sequence[int | str]) -> None:
    """Files that start in different rows would lose different runs, and slip out of line."""
    listed = list(tables)
    numbered = all(table.runs is not None for table in listed)
    if rows and not numbered and len({int(table.lines[0]) for table in listed}) > 1:
        starts = " and ".join(f"row {table.lines[0]} of {table.label}" for table in listed)
        raise InputError(
            f"The runs start in {starts}, so skip_rows would leave out different runs. Number "
            "the runs in every file, or delete the rows."
        )


def skipped_columns(sheets: Mapping[Role, Sheet], texts: Sequence[str]) -> dict[Sheet, set[int]]:
    """The columns to leave out of each sheet. Letters and numbers are those of the outcomes."""
    found: dict[Sheet, set[int]] = {sheet: set() for sheet in sheets.values()}
    headers = {sheet: dict(enumerate(find_header(sheet).names)) for sheet in found if texts}
    outcomes = {sheet for role, sheet in sheets.items() if role != "parameters"}
    for text in texts:
        faults = []
        for sheet, names in headers.items():
            if (span := column_range(text, names)) is not None:
                found[sheet].update(span if sheet in outcomes else ())
                continue
            width = max(len(cells) for _, cells in sheet.head) if sheet in outcomes else 0
            try:
                found[sheet].add(column_position(text, names, width))
            except InputError as error:
                faults.append(f"{sheet.label}: {error.message}")
        if len(faults) == len(headers):
            raise InputError(faults[0], "skip_columns")
    return found
