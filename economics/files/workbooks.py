"""The cells of spreadsheet workbooks, and the limits on any file."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from ...core.errors import InputError
from .numbers import Cell, Row, Rows, as_cell

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 30_000_000
CHUNK = 2**23


def require_room(name: str, cells: int = 0, size: int = 0) -> None:
    """Refuse a table of too many `cells`, or a file that unpacks to too great a `size`."""
    if cells > MOST_CELLS:
        raise InputError(f"{name} is too large: a table may have {MOST_CELLS:,} cells.")
    if size > MOST_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to too much. Save only the PSA's tables.")


def column_letters(index: int) -> str:
    """A, B, ..., AA, as a spreadsheet labels the column at `index`."""
    rest, last = divmod(index, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file leads them to
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it has a password or is damaged, "
            "save the sheet as CSV."
        ) from None


def read_workbook(name: str, content: bytes) -> dict[str, Rows]:
    """The rows of each worksheet, from column A, by its title. An error is given as its text."""

    def rows(read: Rows) -> Iterator[Row]:
        with _reading(name):
            yield from read()

    with _reading(name):
        if content.startswith(SIGNATURES[1]):
            sheets = _xls(content)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            require_room(name, size=sum(entry.file_size for entry in archive.infolist()))
            if "content.xml" in archive.namelist():
                sheets = _ods(name, archive)
            else:
                sheets = _compact(content) if _is_compact(name, archive) else _xlsx(content)
    return {title: partial(rows, read) for title, read in sheets.items()}


def numbered(rows: Iterable[Any], margin: int = 0) -> Iterator[Row]:
    """Rows of any values as rows of cells, after a `margin` of empty ones."""
    for line, row in enumerate(rows, start=1):
        if row:
            yield line, [*[""] * margin, *("" if cell is None else as_cell(cell) for cell in row)]


def _is_compact(name: str, archive: zipfile.ZipFile) -> bool:
    """Whether calamine will do. It is quick, but fills every gap, and gives errors as blanks."""
    is_compact = True
    for path in (path for path in archive.namelist() if path.endswith(".xml")):
        cells = height = width = 0
        with archive.open(path) as part:
            tail = b""
            while chunk := part.read(CHUNK):
                cells += chunk.count(b"</c>") + chunk.count(b":c>")
                require_room(name, cells)
                xml, tail = tail + chunk, chunk[-200:]
                height = max([height, *map(int, re.findall(rb' r="(\d+)"', xml))])
                width = max([width, *map(column_index, set(re.findall(rb' r="([A-Z]+)\d', xml)))])
                is_compact &= b' t="e"' not in xml
        is_compact &= height * (width + 1) < min(3 * cells, MOST_CELLS) + 100_000
    return is_compact


def _compact(content: bytes) -> dict[str, Rows]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterator[Row]:
        sheet = book.get_sheet_by_name(title)
        return numbered(sheet.iter_rows(), sheet.start[1]) if sheet.start else iter(())

    sheets = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return {title: partial(rows, title) for title in sheets}


def _xlsx(content: bytes) -> dict[str, Rows]:
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()
        return numbered(sheet.values)

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and charts, which are not read
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xls(content: bytes) -> dict[str, Rows]:
    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        return numbered(list(map(value, row)) for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _ods(name: str, archive: zipfile.ZipFile) -> dict[str, Rows]:
    """Calamine gives an error in this format as zero, and writes out every repeated row."""

    def given(element: ElementTree.Element, attribute: str) -> str:
        return next((x for key, x in element.items() if key.endswith("}" + attribute)), "")

    sheets: dict[str, Rows] = {}
    rows, line, size = list[Row](), 1, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag.endswith("}table"):
            sheets[given(element, "name")] = rows.copy
            rows, line, size = [], 1, 0
        elif element.tag.endswith("}table-row"):
            cells, width = list[Cell](), 0
            repeats = int(given(element, "number-rows-repeated") or 1)
            for cell in element:
                text = " ".join("".join(part.itertext()) for part in cell.iterfind("{*}p"))
                is_number = given(cell, "value") and not re.match(r"#[A-Z]|Err:", text)
                start, width = width, width + int(given(cell, "number-columns-repeated") or 1)
                if is_number or text:
                    require_room(name, size + repeats * width)
                    cells += [""] * (start - len(cells))
                    cells += [float(given(cell, "value")) if is_number else text] * (width - start)
            rows += [(line + n, cells) for n in range(repeats if cells else 0)]
            line, size = line + repeats, size + repeats * len(cells)
            element.clear()
    return sheets
