"""Which sheet of which file holds each part of a PSA."""

from collections.abc import Mapping
from typing import Any

from ..decision.frames import aligned, is_frame
from .choice import choose_sheet, with_tables
from .layout import Layout, Role
from .sheets import Sheet, frame_sheet, open_sheets
from .skipping import check_same_runs, skipped_columns, without_rows
from .table import Table
from .vocabulary import SHEETS, mentions


def tables_by_role(
    sources: dict[Role, Any], layout: Layout, outcomes_only: bool
) -> dict[Role, Table]:
    """The table for each role. A sheet that serves several roles is read once."""
    books = _open(sources)
    titles = layout.sheets
    if isinstance(titles, str):
        titles = dict.fromkeys(sources, titles)
    if "data" in books and "data" not in titles:
        roles = _roles_by_title(books["data"], titles)
        if {"costs", "effects"} <= roles or "net_benefits" in roles:
            roles -= (
                {"net_benefits"}
                if "costs" in roles and "effects" in roles
                else {"costs", "effects"}
            )
            books = {**dict.fromkeys(sorted(roles), books["data"]), **books}
            del books["data"]
        elif "parameters" in roles and "parameters" not in books:
            apart = choose_sheet(books["data"], titles.get("parameters"), SHEETS["parameters"])
            if rest := [sheet for sheet in books["data"] if sheet is not apart]:
                books = {"data": rest, "parameters": [apart]}
    if outcomes_only:
        books.pop("parameters", None)
    sheets = {
        role: choose_sheet(book, titles.get(role), SHEETS.get(role, ("psa",)))
        for role, book in books.items()
    }
    trimmed = {sheet: without_rows(sheet, layout.skip_rows) for sheet in sheets.values()}
    sheets = {role: trimmed[sheet] for role, sheet in sheets.items()}
    tables: dict[Sheet, Table] = {}
    for sheet, skip in skipped_columns(sheets, layout.skip_columns).items():
        alike = [other for other in sheets.values() if other.separator == sheet.separator]
        marks = {mark for other in alike if (mark := other.decimal_evidence[0])}
        tables[sheet] = Table(sheet, layout.decimal, marks.pop() if len(marks) == 1 else None, skip)
    check_same_runs(tables.values(), layout.skip_rows)
    return {role: tables[sheet] for role, sheet in sheets.items()}


def _open(sources: dict[Role, Any]) -> dict[Role, list[Sheet]]:
    """The sheets of each source. One that is given twice is opened once."""
    lined_up = aligned({str(role): source for role, source in sources.items()})
    opened: dict[object, list[Sheet]] = {}
    books = {}
    for role, source in sources.items():
        identity = source if getattr(source, "__hash__", None) else id(source)
        if identity not in opened:
            opened[identity] = (
                [frame_sheet(lined_up[role], role)] if is_frame(source) else open_sheets(source)
            )
        books[role] = opened[identity]
    return books


def _roles_by_title(book: list[Sheet], titles: Mapping[Role, str]) -> set[Role]:
    """The roles that have a sheet to themselves in a workbook."""
    tables = with_tables(book)
    roles: set[Role] = set(titles)
    for sheet in tables if len(tables) > 1 else ():
        named = [role for role, words in SHEETS.items() if mentions(sheet.title or "", words)]
        roles.update(named if len(named) == 1 else ())
    return roles
