"""Which sheet of which file holds each part of a PSA."""

from collections.abc import Mapping, Sequence
from itertools import permutations, product
from typing import Any

from ...core.errors import InputError
from ..decision.inputs import AmbiguityError
from ..decision.names import find, key, quoted
from ..decision.sample import aligned
from .headers import find_header, numeric_columns
from .layout import Layout, Role
from .numbers import number
from .sheets import Sheet, open_sheets
from .vocabulary import COST, EFFECT, SHEETS, mentions

Parts = dict[Role, Sheet]


def open_books(sources: Mapping[Role, Any], encoding: str | None) -> dict[Role, list[Sheet]]:
    """The sheets of each source. One that is given twice is opened once."""
    lined_up = aligned({str(role): source for role, source in sources.items()})
    keys = {role: x if getattr(x, "__hash__", None) else id(x) for role, x in sources.items()}
    opened = {
        identity: open_sheets(lined_up[role], encoding, role)
        for identity, role in {keys[role]: role for role in reversed(keys)}.items()
    }
    return {role: opened[identity] for role, identity in keys.items()}


def choose_parts(books: Mapping[Role, list[Sheet]], layout: Layout) -> Parts:
    """The sheet for each role. A file of data may have a sheet for each."""
    given, books = layout.sheets, dict(books)
    titles = dict.fromkeys(books, given) if isinstance(given, str) else dict(given)
    for role in books.keys() & titles.keys():
        # An R list is like a workbook of its own.
        if within := [s for s in books[role] if (s.title or "").startswith(f"{titles[role]}$")]:
            books[role] = within
            del titles[role]
    first = books.get("data") or next(iter(books.values()))
    parts = _outcomes(books.pop("data"), titles) if "data" in books else {}
    parts |= {role: choose_sheet(book, titles.get(role), role) for role, book in books.items()}
    if "parameters" in parts or len(first) == 1:
        return parts
    if "parameters" in titles:
        return parts | {"parameters": choose_sheet(first, titles["parameters"])}
    rest = [sheet for sheet in _with_tables(first) if sheet not in parts.values()]
    found = _titled(rest, "parameters") if "data" not in {*titles} and len(books) == 0 else []
    if named := set(map(key, layout.parameter_columns)):
        lacking = named - {key(name) for sheet in parts.values() for name in _names(sheet)}
        found = [sheet for sheet in rest if lacking & set(map(key, _names(sheet)))] or found
    found = list(filter(_names, found))  # a sheet of inputs need not be a table
    beside = [sheet for sheet in found if sheet.within == next(iter(parts.values())).within]
    return parts | (_only([{"parameters": sheet} for sheet in beside or found]) if found else {})


def _outcomes(book: list[Sheet], titles: Mapping[Role, str]) -> Parts:
    """The sheets of costs and effects in a file of data, or else its one sheet of outcomes."""
    for role in ("data", "net_benefits"):
        if role in titles:
            return {role: choose_sheet(book, titles[role])}
    if len(tables := _with_tables(book)) == 1 and not titles.keys() & {"costs", "effects"}:
        return {"data": tables[0]}
    costs, effects, benefits = (
        [choose_sheet(book, titles[role])] if role in titles else _titled(tables, role)
        for role in ("costs", "effects", "net_benefits")
    )
    pairs = list(product(costs, effects))
    if pairs := [(c, e) for c, e in pairs if c.within == e.within] or pairs:
        return _only([{"costs": cost, "effects": effect} for cost, effect in pairs])
    if benefits:
        return _only([{"net_benefits": sheet} for sheet in benefits])
    inputs = _titled(tables, "parameters")
    rest = [x for x in tables if x not in inputs and x.title != titles.get("parameters")] or tables
    rest = [sheet for sheet in rest if mentions(sheet.topic, {"psa"})] or rest
    if len(rest) == 1:
        return {"data": rest[0]}
    # No title says what its sheet holds, so offer what the headers allow.
    whole = [x for x in rest if all(mentions(" ".join(_names(x)), y) for y in (COST, EFFECT))]
    readings: list[Parts] = [{"data": sheet} for sheet in whole]
    for cost, effect in permutations([sheet for sheet in rest[:20] if sheet not in whole], 2):
        others = [sheet for sheet in tables if sheet not in (cost, effect)]
        if len(_names(cost)) == len(_names(effect)) and _size(cost) > _size(effect):
            readings.append({"costs": cost, "effects": effect})
            readings[-1] |= {"parameters": others[0]} if len(others) == 1 else {}
    raise _several(readings or [{"data": sheet} for sheet in rest])


def choose_sheet(sheets: list[Sheet], title: str | None, role: Role | None = None) -> Sheet:
    """The sheet called `title`; else the only table, or the only one that is titled for `role`."""
    if not sheets:
        raise InputError("The workbook has no worksheets.")
    if title and sheets[0].title is not None:
        return sheets[find(title, [sheet.title or "" for sheet in sheets], "sheet")]
    tables = _with_tables(sheets)
    if role is None and tables[1:]:
        titles = quoted([sheet.title or "" for sheet in tables])
        raise InputError(
            f"There are several sheets with numbers: {titles}. Name the sheet.", "sheet"
        )
    return _only([{role: x} for x in _titled(tables, role) or tables])[role] if role else tables[0]


def _only(readings: list[Parts]) -> Parts:
    """The one reading, where an R object and the parts that were saved beside it count as one."""
    distinct: dict[str, Parts] = {}
    for parts in sorted(readings, key=lambda parts: not all(x.within for x in parts.values())):
        distinct.setdefault(repr([sheet.head[1:] for sheet in parts.values()]), parts)
    if len(readings := list(distinct.values())) > 1:
        raise _several(readings)
    return readings[0]


def _several(readings: Sequence[Parts]) -> AmbiguityError:
    titles = [{role: sheet.title for role, sheet in parts.items()} for parts in readings]
    offered = {
        ", ".join(f"'{x}' as {role}" for role, x in each.items()): {"sheets": each}
        for each in titles
    }
    label = next(iter(readings[0].values())).label
    return AmbiguityError(f"{label} is one of several sheets with numbers.", offered, "sheets")


def _with_tables(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets that could hold runs: those with numbers, and not far shorter than the longest."""
    if len(sheets) == 1:
        return sheets
    lengths = [len(s.head) if not s.aside and numeric_columns(s) else 0 for s in sheets]
    return [s for s, n in zip(sheets, lengths, strict=True) if 2 * n > max(lengths)] or sheets[:1]


def _titled(sheets: list[Sheet], role: Role) -> list[Sheet]:
    """The sheets whose titles name `role`, if one of them names no other."""
    found = [sheet for sheet in sheets if mentions(sheet.topic, SHEETS[role])]
    counts = [sum(mentions(sheet.topic, words) for words in SHEETS.values()) for sheet in found]
    return found if 1 in counts else []


def _names(sheet: Sheet) -> list[str]:
    try:
        return find_header(sheet).names
    except InputError:
        return []


def _size(sheet: Sheet) -> float:
    return abs(number(sheet.head[len(sheet.head) // 2][1][-1], ".") or 0)
