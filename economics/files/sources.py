"""Which sheet of which file holds each part of a PSA, less what the user leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ..decision.names import quoted
from ..decision.sample import aligned, is_frame
from .headers import choose_sheet, find_header, with_tables
from .layout import Layout, Role, row_range
from .sheets import Sheet, frame_sheet, open_sheets
from .table import Table, column_position, column_range
from .vocabulary import SHEETS, mentions


def tables_by_role(
    sources: dict[Role, Any], layout: Layout, outcomes_only: bool
) -> tuple[dict[Role, Table], list[str]]:
    """The table for each role, and a note of those not read. Each sheet is read once."""
    books = _open(sources)
    titles = dict.fromkeys(sources, given) if isinstance(given := layout.sheets, str) else {**given}
    for role in books.keys() & titles.keys():
        # An R list is like a workbook of its own.
        if within := [s for s in books[role] if (s.title or "").startswith(f"{titles[role]}$")]:
            books[role] = within
            del titles[role]
    titled = dict.fromkeys(sheet for book in books.values() for sheet in book if sheet.title)
    if "data" in books and "data" not in titles:
        roles = _roles_by_title(books["data"], titles)
        if (paired := {"costs", "effects"} <= roles) or "net_benefits" in roles:
            roles -= {"net_benefits"} if paired else {"costs", "effects"}
            books = {**dict.fromkeys(sorted(roles), books.pop("data")), **books}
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
    unread = [sheet.title or "" for sheet in titled if sheet not in sheets.values()]
    if spans := [row_range(each) for each in layout.skip_rows]:
        trimmed = {sheet: replace(sheet, skip=spans) for sheet in sheets.values()}
        sheets = {role: trimmed[sheet] for role, sheet in sheets.items()}
    tables: dict[Sheet, Table] = {}
    for sheet, skip in _skipped_columns(sheets, layout.skip_columns).items():
        alike = [other for other in sheets.values() if other.separator == sheet.separator]
        marks = {mark for other in alike if (mark := other.decimal_evidence[0])}
        tables[sheet] = Table(sheet, layout.decimal, marks.pop() if len(marks) == 1 else None, skip)
    # Files that start in different rows would lose different runs, and slip out of line.
    numbered = all(table.runs is not None for table in tables.values())
    if spans and not numbered and len({int(table.lines[0]) for table in tables.values()}) > 1:
        starts = " and ".join(f"row {table.lines[0]} of {table.label}" for table in tables.values())
        raise InputError(
            f"The runs start in {starts}, so skip_rows would leave out different runs. Number "
            "the runs in every file, or delete the rows."
        )
    notes = [f"Sheets and tables not read: {quoted(unread)}."] * bool(unread)
    return {role: tables[sheet] for role, sheet in sheets.items()}, notes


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
        named = [role for role, words in SHEETS.items() if mentions(sheet.topic, words)]
        roles.update(named if len(named) == 1 else ())
    return roles


def _skipped_columns(sheets: Mapping[Role, Sheet], texts: Sequence[str]) -> dict[Sheet, set[int]]:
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
