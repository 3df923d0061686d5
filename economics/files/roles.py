"""Which sheet of which file holds each part of a PSA."""

from .layout import Layout, Role
from .sheets import Sheet, Source, open_sheets
from .table import Table, choose_sheet, with_tables
from .vocabulary import SHEETS, mentions


def tables_by_role(
    sources: dict[Role, Source], layout: Layout, outcomes_only: bool
) -> dict[Role, Table]:
    """The table for each role. A sheet that serves several roles is read once."""
    opened = {
        source: open_sheets(source) for source in dict.fromkeys(map(_hashable, sources.values()))
    }
    books = {role: opened[_hashable(source)] for role, source in sources.items()}
    if "data" in books and "data" not in layout.sheets:
        roles = _roles_by_title(books["data"], layout)
        if {"costs", "effects"} <= roles or "net_benefits" in roles:
            roles -= (
                {"net_benefits"}
                if "costs" in roles and "effects" in roles
                else {"costs", "effects"}
            )
            books = {**dict.fromkeys(sorted(roles), books["data"]), **books}
            del books["data"]
        elif "parameters" in roles and "parameters" not in books:
            apart = choose_sheet(
                books["data"], layout.sheets.get("parameters"), SHEETS["parameters"]
            )
            if rest := [sheet for sheet in books["data"] if sheet is not apart]:
                books = {"data": rest, "parameters": [apart]}
    if outcomes_only:
        books.pop("parameters", None)
    sheets = {
        role: choose_sheet(book, layout.sheets.get(role), SHEETS.get(role, ("psa",)))
        for role, book in books.items()
    }
    tables: dict[int, Table] = {}
    for sheet in sheets.values():
        alike = [other for other in sheets.values() if other.separator == sheet.separator]
        marks = {mark for other in alike if (mark := other.decimal_evidence[0])}
        if id(sheet) not in tables:
            tables[id(sheet)] = Table(
                sheet, layout.decimal, marks.pop() if len(marks) == 1 else None
            )
    return {role: tables[id(sheet)] for role, sheet in sheets.items()}


def _hashable(source: Source) -> Source:
    if getattr(source, "__hash__", None) is None:
        open_sheets(source)  # refuses what is not a file
    return source


def _roles_by_title(book: list[Sheet], layout: Layout) -> set[Role]:
    """The roles that have a sheet to themselves in a workbook."""
    tables = with_tables(book)
    roles: set[Role] = set(layout.sheets)
    for sheet in tables if len(tables) > 1 else ():
        named = [role for role, words in SHEETS.items() if mentions(sheet.title or "", words)]
        roles.update(named if len(named) == 1 else ())
    return roles
