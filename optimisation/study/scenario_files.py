"""Named scenarios from a CSV file or a workbook: a row for each, a column for each parameter."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.typed import read_values
from ...economics.files.headers import find_header
from ...economics.files.numbers import Cell, Row, Symbol, is_failure, is_number, is_truth, number
from ...economics.files.sheets import Sheet, Source, open_sheets
from ...economics.files.workbooks import column_letters
from .parameters import tidy
from .scenarios import Scenario

_NAMES = re.compile(r"(scenario|name|label|case)s?([ _.](name|label|id|no|number))?", re.IGNORECASE)
_NOTES = re.compile(
    r"(note|comment|remark|reason|description|rationale|justification)s?", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


def with_scenario_files(study: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A study's tables, with each file that [scenarios] names replaced by what it holds."""
    if not isinstance(study.get("scenarios"), dict):
        return study
    tables = dict(study["scenarios"])
    for name, table in tables.items():
        try:
            if isinstance(table, str | Path):
                tables[name] = read_scenarios(folder / table)
        except InputError as error:
            raise InputError(error.message, f"scenarios.{name}") from None
    return study | {"scenarios": tables}


def read_scenarios(source: Source) -> dict[str, Scenario]:
    """The scenarios in a file, by name.

    Names are in a column headed "scenario" or "name", or in a first column with no heading.
    Without either, the rows are numbered. A list is written in brackets, as [0.2, 0.3].
    """
    sheets = open_sheets(source)
    filled = [sheet for sheet in sheets if sheet.head]
    if len(filled) > 1:
        filled = [sheet for sheet in filled if "scenario" in str(sheet.title).lower()] or filled
    if len(filled) > 1:
        raise InputError("the workbook has several sheets. Name the right one 'scenarios'.")
    sheet = (filled or sheets)[0]
    header, body = _header_and_body(sheet)
    naming = next((n for n, name in enumerate(header) if _NAMES.fullmatch(name)), None)
    naming = 0 if naming is None and not header[0] else naming
    columns = {
        n: name for n, name in enumerate(header) if n != naming and not _NOTES.fullmatch(name)
    }
    mark, scenarios = sheet.decimal_mark(None)[0], dict[str, Scenario]()
    for line, cells in body:
        name = _text(cells[naming]) if naming is not None and naming < len(cells) else ""
        name = name or str(len(scenarios) + 1)
        if name in scenarios:
            raise InputError(f"{sheet.label}, row {line}: another scenario is named '{name}'.")
        scenarios[name] = {}
        for n, cell in enumerate(cells):
            place = f"{sheet.label}, row {line}, column {column_letters(n)}"
            if _text(cell) and (n >= len(header) or columns.get(n) == ""):
                raise InputError(f"{place}: '{_text(cell)[:40]}' has no heading above it.")
            if _text(cell) and n in columns:
                scenarios[name][columns[n]] = _value(cell, mark, place)
        if not scenarios[name] and len(columns) > 1 and (line, cells) == body[-1]:
            del scenarios[name]  # a note under the table
    for column in columns.values():
        _check_one_kind(sheet, column, scenarios)
    return scenarios


def _text(cell: Cell) -> str:
    return str(tidy(cell)).strip()


def _header_and_body(sheet: Sheet) -> tuple[list[str], list[Row]]:
    # Text that was copied from a Markdown page keeps its fence.
    fences = [range(n, n + 1) for n, cells in sheet.rows() if str(cells[0]).startswith("```")]
    sheet = replace(sheet, skip=fences)
    rows = dict(sheet.rows())
    # Any cell may be a word, so the header is the first row of parameters' names, if there is one.
    widest = max((len(_filled(cells)) for cells in rows.values()), default=0)
    named = (n for n, cells in rows.items() if _are_names(_filled(cells), widest))
    try:
        found = find_header(sheet, next(named, None))
    except InputError:
        found = None
    body = [row for row in rows.items() if found and row[0] > found.row]
    if not found or not found.row or not body or any(map(is_number, found.names)):
        raise InputError(
            f"{sheet.label} needs a row that names the parameters, then a row for each scenario."
        )
    body = [row for row in body if _filled(row[1]) != _filled(rows[found.row])]
    margin = min(next(n for n, cell in enumerate(cells) if _text(cell)) for _, cells in body)
    header = [
        name.removeprefix("# ") or ("notes" if n < margin else "")
        for n, name in enumerate(found.names)
    ]
    for name in header:
        if name and not _NOTES.fullmatch(name) and header.count(name) > 1:
            raise InputError(f"{sheet.label} has two columns named '{name}'.")
    if len(body) > 2 and _TOTAL.fullmatch(next(filter(None, map(_text, body[-1][1])))):
        del body[-1]
    return header, body


def _filled(cells: list[Cell]) -> list[str]:
    return list(filter(None, map(_text, cells)))


def _are_names(texts: list[str], widest: int) -> bool:
    return len(texts) >= min(widest, 2) and all(x.replace(".", "_").isidentifier() for x in texts)


def _value(cell: Cell, mark: Symbol, place: str) -> Any:
    text = _text(cell)
    if inside := re.fullmatch(r"\[(.*)\]|c?\((.*[,; ].*)\)", text):
        items = inside[1] or inside[2] or ""
        by_comma = (mark == "," and not re.search(r"\d\.\d", items)) or (
            ";" in items and "," in items
        )
        if not by_comma and re.search(r"\d,\d", items) and ", " in items:
            try:
                return [tidy(each) for each in read_values(items)]
            except InputError as error:
                raise InputError(f"{place}: {error.message}") from None
        parts = re.split(r";\s*|,\s+|\s+" if by_comma else r"[,;]\s*|\s+", items.strip())
        return [_value(part, "," if by_comma else ".", place) for part in parts if part]
    if is_truth(cell):
        return bool(number(cell, mark))
    if (value := number(cell, mark)) is not None:
        return tidy(float(f"{value:.15g}"))
    if is_number(cell) or (is_failure(text) and text.lower() != "null"):
        raise InputError(f"{place}: '{text[:40]}' cannot be read as a number.")
    return text


def _check_one_kind(sheet: Sheet, column: str, scenarios: dict[str, Scenario]) -> None:
    values = {name: each[column] for name, each in scenarios.items() if column in each}
    texts = [name for name, value in values.items() if isinstance(value, str)]
    if texts and any(type(value) in (int, float) for value in values.values()):
        raise InputError(
            f"{sheet.label}: '{column}' is '{values[texts[0]][:40]}' in scenario '{texts[0]}', "
            "and a number in others."
        )
