"""The cells of spreadsheet workbooks."""

import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...core.errors import InputError
from .numbers import Cell, as_cell

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 30_000_000

# The sheet, the rows and columns, and the text of cells that hold an error.
Errors = Iterator[tuple[str, range, range, str]]

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s([^>]*\bt="e"[^>]*)>.*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')
_ERROR_TEXT = re.compile(r"#[A-Z][A-Z/0]+[!?]?|Err:\d+")
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, SyntaxError, KeyError, OSError)


def column_letters(index: int) -> str:
    """A, B, ..., AA, as a spreadsheet labels the column at `index`."""
    rest, last = divmod(index, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def read_workbook(name: str, content: bytes) -> Iterator[tuple[str, list[list[Cell]]]]:
    """The title and rows of each worksheet, from cell A1."""
    try:
        # Calamine gives an error as empty or as zero, so a row of them would pass unseen.
        errors = defaultdict(list)
        for error in _errors(content):
            errors[error[0]].append(error[1:])
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in workbook.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet:
                cells = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                rows: list[list[Cell]] = [list(map(as_cell, row)) for row in cells]
                for lines, columns, text in errors[sheet.name]:
                    rows += [[] for _ in range(lines.stop - len(rows))]
                    for row in rows[lines.start : lines.stop]:
                        row += [""] * (columns.stop - len(row))
                        row[columns.start : columns.stop] = [text] * len(columns)
                yield sheet.name, rows
    except MemoryError:
        raise InputError(f"{name} is too large to read as a workbook. Save it as CSV.") from None
    except (*_DAMAGE, ValueError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it has a password or is damaged, "
            "save the sheet as CSV."
        ) from None


def _errors(content: bytes) -> Errors:
    if content.startswith(SIGNATURES[1]):
        return _xls_errors(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise MemoryError
    if "content.xml" in archive.namelist():
        return _ods_errors(archive)
    return _xlsx_errors(archive) if "xl/workbook.xml" in archive.namelist() else iter(())


def _xlsx_errors(archive: zipfile.ZipFile) -> Errors:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link not in targets:
            continue
        xml = archive.read(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/"))
        # One stray cell far from the table would have the whole rectangle held in memory.
        filled = set(re.findall(rb'\br="([A-Z]{1,3})\d+"[^>]*[^/]>', xml))
        last_row = max(map(int, re.findall(rb'row [^>]*?\br="(\d+)"', xml)), default=0)
        if last_row * max(map(column_index, filled), default=0) > MOST_CELLS:
            raise MemoryError
        for attributes, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
            if (place := _REFERENCE.search(attributes)) and int(place[2]) <= last_row:
                row, column = int(place[2]) - 1, column_index(place[1])
                cell = range(row, row + 1), range(column, column + 1)
                yield sheet.get("name", ""), *cell, text.decode(errors="replace")


def _ods_errors(archive: zipfile.ZipFile) -> Errors:
    def values(element: ElementTree.Element, name: str) -> list[str]:
        return [value for key, value in element.items() if key.endswith("}" + name)]

    def span(after: range, element: ElementTree.Element, of: str) -> range:
        repeats = values(element, f"number-{of}-repeated") or ["1"]
        return range(after.stop, after.stop + int(repeats[0]))

    title, rows, width = "", range(0), 0
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            title, rows, width = "".join(values(element, "name")), range(0), 0
        elif event == "end" and element.tag.endswith("}table-row"):
            rows, columns = span(rows, element, "rows"), range(0)
            for cell in element:
                columns, types = span(columns, cell, "columns"), values(cell, "value-type")
                text = cell.findtext("{*}p") or ""
                if types or text:
                    if rows.stop * (width := max(width, columns.stop)) > MOST_CELLS:
                        raise MemoryError
                    if "error" in types or _ERROR_TEXT.fullmatch(text):
                        yield title, rows, columns, text or "#N/A"
            element.clear()


def _xls_errors(content: bytes) -> Errors:
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:  # xlrd raises whatever a damaged file leads it to
        raise ValueError(error) from None
    for sheet in book.sheets():
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    text = xlrd.error_text_from_code.get(cell.value, "#N/A")
                    yield sheet.name, range(row, row + 1), range(column, column + 1), text
