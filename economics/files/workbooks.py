"""The cells of spreadsheet workbooks."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...core.errors import InputError
from .numbers import Cell, as_cell

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 30_000_000

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s([^>]*\bt="e"[^>]*)>.*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')


def column_letters(index: int) -> str:
    """A, B, ..., AA, as a spreadsheet labels the column at `index`."""
    rest, last = divmod(index, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def read_workbook(name: str, content: bytes) -> Iterator[tuple[str, list[list[Cell]]]]:
    """The title and rows of each worksheet, from cell A1."""
    try:
        errors = _errors(name, content) if content.startswith(SIGNATURES[0]) else {}
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in workbook.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet:
                continue
            cells = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            rows: list[list[Cell]] = [list(map(as_cell, row)) for row in cells]
            for row, column, text in errors.get(sheet.name, ()):
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
            yield sheet.name, rows
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError, OSError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it has a password or is damaged, "
            "save the sheet as CSV."
        ) from None


def _errors(name: str, content: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """Each sheet's error cells. Calamine gives them as empty, so a row would pass as blank."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    too_large = InputError(f"{name} is too large to read as a workbook. Save the sheet as CSV.")
    if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise too_large
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    errors = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link not in targets:
            continue
        xml = archive.read(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/"))
        # One stray cell far from the table would have the whole rectangle held in memory.
        filled = set(re.findall(rb'\br="([A-Z]{1,3})\d+"[^>]*[^/]>', xml))
        last_row = max(map(int, re.findall(rb'row [^>]*?\br="(\d+)"', xml)), default=0)
        if last_row * max(map(column_index, filled), default=0) > MOST_CELLS:
            raise too_large
        errors[sheet.get("name", "")] = [
            (int(place[2]) - 1, column_index(place[1]), text.decode(errors="replace"))
            for attributes, text in (_ERROR_CELL.findall(xml) if b't="e"' in xml else ())
            if (place := _REFERENCE.search(attributes))
        ]
    return errors
