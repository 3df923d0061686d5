"""The first cells of each sheet of a PSA's files, from which a user can say what they hold."""

from ..core.errors import InputError
from ..economics.decision.inputs import ColumnPreview, SheetPreview
from ..economics.files.headers import Header, find_header
from ..economics.files.layout import Role
from ..economics.files.numbers import text_of
from ..economics.files.reader import Reader
from ..economics.files.sheets import Sheet
from ..economics.files.table import Table
from ..economics.files.workbooks import column_letters

# A form has a field for each column, and a limit on its fields.
MOST_SHEETS, MOST_COLUMNS, MOST_IN_A_SHEET = 100, 3000, 400
ROWS, VALUES = 40, 3
_SAID = ("cost", "effect", "net_benefit", "parameter", "run", "strategy")


def previews(reader: Reader, is_read: bool) -> list[SheetPreview]:
    """Each sheet as far as `reader` got, which `is_read` if to the end. Those used come first."""
    files: dict[Sheet, Role] = {}
    for role, book in reader.books.items():
        files = dict.fromkeys(book, role) | files
    ordered = sorted(files, key=lambda sheet: sheet not in reader.parts.values())
    found, room = [], MOST_COLUMNS
    for sheet in ordered[:MOST_SHEETS]:
        try:
            found.append(_preview(reader, sheet, files[sheet], min(room, MOST_IN_A_SHEET), is_read))
        except InputError:  # the job has failed for the same reason, or does not need the sheet
            continue
        room -= len(found[-1].columns)
    return [each for each in found if each.rows]


def _preview(reader: Reader, sheet: Sheet, file: Role, most: int, is_read: bool) -> SheetPreview:
    roles = [role for role, each in reader.parts.items() if each is sheet]
    if not roles and len(reader.books[file]) == 1:
        roles = [file]
    table = reader.tables.get(roles[0]) if roles else None
    try:
        header = find_header(sheet, reader.header_row(roles[0]) if roles else None)
        row: int | None = header.row
    except InputError:
        header, row = Header([], 0), None
    body = [cells for line, cells in sheet.head if line > header.row][:VALUES]
    names = header.names or [""] * max(map(len, body), default=0)
    columns = [
        ColumnPreview(
            letter=column_letters(n),
            header=name[:200],
            values=[_short(cells[n]) if n < len(cells) else "" for cells in body],
            field=_field(table, n, is_read),
            detail=table.roles[n].detail if table and n in table.roles else "",
        )
        for n, name in enumerate(names[:most])
    ]
    starts = {
        n: ", ".join(filter(None, map(text_of, cells[:30]))) for n, cells in sheet.head[:ROWS]
    }
    return SheetPreview(
        file=file,
        title=sheet.title,
        label=sheet.label,
        role="data" if {"costs", "effects"} <= {*roles} else "".join(roles[:1]),
        header_row=row,
        rows={line: text[:70] for line, text in starts.items()},
        columns=[each for each in columns if each.header or any(each.values)],
        rest=f"{column_letters(most)}:{column_letters(len(names))}" if names[most:] else "",
    )


def _short(cell: str | float) -> str:
    return text_of(cell)[:24] if isinstance(cell, str) else f"{cell:.8g}"


def _field(table: Table | None, column: int, is_read: bool) -> str:
    """What the user said of a column or else, if the reading came to an end, what was found."""
    if table is None:
        return ""
    found = table.roles.get(column)
    if found and found.detail == "was left out as asked":
        return "skip_columns"
    for field in (f"{role}_columns" for role in _SAID):
        if column in table.named(field):
            return field
    if not found or not is_read or found.role == "unused":
        return ""
    return "skip_columns" if found.role == "output" else f"{found.role.replace(' ', '_')}_columns"
