"""Choosing the sheet of a workbook that holds the runs."""

from collections.abc import Collection

from ...core.errors import InputError
from ..decision.names import find
from .headers import numeric_columns
from .sheets import Sheet
from .vocabulary import mentions


def choose_sheet(sheets: list[Sheet], title: str | None, hints: Collection[str] = ()) -> Sheet:
    """The sheet called `title`; else the only table, or the only one with `hints` in its title."""
    if not sheets:
        raise InputError("The workbook has no worksheets.")
    if title and sheets[0].title is not None:
        return sheets[find(title, [sheet.title or "" for sheet in sheets], "sheet")]
    tables = with_tables(sheets)
    hinted = [sheet for sheet in tables if mentions(sheet.title or "", set(hints))]
    for candidates in (tables, hinted):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{tables[0].label} is one of several sheets with numbers: "
        f"{', '.join(repr(sheet.title) for sheet in tables)}. Name the sheet to read.",
        "sheets",
    )


def with_tables(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that could hold runs: those with numbers, and not far shorter than the longest."""
    lengths = [len(sheet.head) if numeric_columns(sheet) else 0 for sheet in sheets]
    return [s for s, n in zip(sheets, lengths, strict=True) if 2 * n > max(lengths)] or sheets[:1]
