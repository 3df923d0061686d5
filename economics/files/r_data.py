"""The tables in R's .rds and .RData files. They are parsed as data: nothing in them is run."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import Parser
from rdata.parser._xdr import ParserXDR

from ...core.errors import InputError
from ..decision.names import key
from .numbers import Cell, Row, Rows, as_cell
from .vocabulary import COST, EFFECT, SHEETS, has_word, mentions
from .workbooks import require_room

# A table's path as R writes it (psa$cost), its rows, and whether it is read only if it is named.
RTable = tuple[str, Rows, bool]

MOST_OBJECTS = 3_000_000
_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
# Types that rdata lacks, each with one that is stored alike: raw bytes, and some environments.
_STORED_AS = {24: 9, 248: 249, 250: 254, 252: 254}


class _Limited(Parser):
    """rdata's parser, with a limit on the objects that a small file can unpack to."""

    room, at_type = float(MOST_OBJECTS), False

    def spend(self, objects: float) -> None:
        self.room -= abs(objects)
        if not self.room >= 0:
            raise MemoryError

    def parse_R_object(self, *args: Any, **keywords: Any) -> RObject:
        self.spend(1)
        self.at_type = not keywords.get("info_int")
        return super().parse_R_object(*args, **keywords)

    def parse_int(self) -> int:
        value, at_type, self.at_type = super().parse_int(), self.at_type, False
        return value & ~255 | _STORED_AS.get(value & 255, value & 255) if at_type else value

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        # R stores 1:n as three numbers, and as.character(x) as x.
        first = state.value[0]
        self.spend(np.size(first.value) / 10 if isinstance(first, RObject) else first / 10)
        kind, values = super().expand_altrep_to_object(info, state)
        if kind.type == RObjectType.INT and not isinstance(first, RObject):  # rdata cuts n:1 short
            values = (state.value[1] + state.value[2] * np.arange(first)).astype(np.int32)
        return kind, values


def read_r(name: str, content: bytes) -> list[RTable]:
    """Every data frame and matrix in the unpacked `content`, however deep in lists."""
    start = content.index(b"\n") + 1 if content.startswith(b"RD") else 0
    body = memoryview(content)[content.index(b"\n", start) + 1 :]
    parser = type("_", (_Limited, ParserASCII if content[start] == ord("A") else ParserXDR), {})
    try:
        root = parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        tables = list(_tables(root.parse_all().object, "", [], False))
    except MemoryError:
        raise InputError(f"{name} unpacks to too much. Save only the PSA's tables.") from None
    except Exception as error:  # rdata raises whatever a damaged file leads it to
        raise InputError(
            f"{name} is an R data file that cannot be read ({error!r:.80}). If it is not "
            "damaged, save only the PSA's tables, with saveRDS or write.csv."
        ) from None
    if not tables:
        raise InputError(f"{name} is an R data file with no data frame or matrix in it.")
    return tables


def _tables(value: RObject, path: str, strategies: list[Cell], aside: bool) -> Iterator[RTable]:
    if rows := _rows(value, strategies):
        yield path, rows, aside
        return
    members = _members(value)
    tables = {name: rows for name, each in members.items() if (rows := _rows(each, []))}
    # BCEA, dampack, hesim and voi keep costs and effects side by side, and heemod in one table.
    costs, effects = ([name for name in tables if key(name) in role] for role in (COST, EFFECT))
    main = costs + effects if costs and effects else [name for name in tables if name == "psa"]
    # cost_disc may be the one meant. A far smaller table is a part of the total.
    pairs = product(main if costs and effects else (), tables.keys() - main)
    main += [x for own, x in pairs if has_word(x, key(own)) and _is_rival(tables[x], tables[own])]
    labels = [members[x] for x in ("strategies", "interventions", "treats") if x in members]
    for name, each in members.items():
        if name in tables or each.info.type == RObjectType.VEC:
            # Beside a whole PSA, only its parameters matter, or another PSA in the same file.
            is_wanted = mentions(name, SHEETS["parameters"]) or not (path or name in tables)
            is_spare = bool(main) and name not in main and not is_wanted
            names = _cells(labels[0]) if labels and name in main else []
            yield from _tables(each, f"{path}${name}".lstrip("$"), names, aside or is_spare)


def _is_rival(table: Rows, main: Rows) -> bool:
    own, other = (
        [abs(cell) for _, cells in islice(rows(), 50) for cell in cells if isinstance(cell, float)]
        for rows in (table, main)
    )
    return len(own) == len(other) and sum(own) > 0.4 * sum(other)


def _rows(value: RObject, strategies: list[Cell]) -> Rows | None:
    """If `value` is a table, its rows as write.csv gives them. `strategies` name bare columns."""
    attributes = _members(value.attributes)
    if value.info.type in _VECTORS[1:3] and len(_cells(attributes.get("dim"))) == 2:
        labels = _dimension(attributes, 0)
    elif value.info.type == RObjectType.VEC and value.value:
        sizes = set(map(_length, value.value))
        if "row.names" not in attributes and (len(sizes) > 1 or max(sizes) < 5):
            return None
        labels = _cells(attributes.get("row.names"))
    else:
        return None

    def rows() -> Iterator[Row]:
        require_room("An R table", _size(value))
        names, columns = map(list, zip(*_columns(value, ""), strict=True))
        if names[0] in ("V1", "X1") and len(strategies) == len(names):
            names = strategies
        if len(labels) == len(columns[0]) > 2:
            names, columns = ["", *names], [labels, *columns]
        if len(set(map(len, columns))) > 1:
            raise InputError("An R table has columns of different lengths. Save it as CSV.")
        yield 1, names
        yield from enumerate(map(list, zip(*columns, strict=True)), start=2)

    return rows


def _columns(value: RObject, name: str) -> list[tuple[Any, Any]]:
    """The named columns in a vector, a matrix or a data frame, which may hold the others."""
    attributes = _members(value.attributes)
    if value.info.type == RObjectType.VEC and name and "row.names" not in attributes:
        items = map(_cells, value.value)  # as sapply may leave them
        return [(name, [item[0] if len(item) == 1 else "#LIST" for item in items])]
    if value.info.type == RObjectType.VEC:
        names, parts = _cells(attributes.get("names")), value.value
    else:
        cells = _cells(value)
        height = (_cells(attributes.get("dim")) or [len(cells)])[0]
        names = _dimension(attributes, 1)
        parts = [cells[n : n + int(height)] for n in range(0, len(cells), int(height) or 1)]
    names = names or [f"{'' if name else 'V'}{n + 1}" for n in range(len(parts))]
    if name:
        names = [f"{name}.{x}" for x in names] if parts[1:] else [name]
    if value.info.type != RObjectType.VEC:
        return list(zip(names, parts, strict=False)) or [(name, [])]
    return [x for n, part in zip(names, parts, strict=True) for x in _columns(part, str(n) or " ")]


def _size(value: RObject) -> int:
    if value.info.type == RObjectType.VEC:
        return sum(map(_size, value.value))
    return len(value.value) if value.info.type in _VECTORS else 0


def _length(value: RObject) -> int:
    """That of a vector, or of a matrix of one column."""
    shape = _cells(_members(value.attributes).get("dim"))
    return len(value.value) if value.info.type in _VECTORS and shape[1:] in ([], [1]) else 0


def _dimension(attributes: dict[str, RObject], axis: int) -> list[Cell]:
    """The names of a matrix's rows, or of its columns."""
    names = attributes["dimnames"].value if "dimnames" in attributes else []
    return _cells(names[axis]) if names[axis:] else []


def _members(value: RObject | None) -> dict[str, RObject]:
    """The elements of a list, or of a pairlist such as attributes and .RData files are."""
    if value and value.info.type == RObjectType.VEC:
        names = _cells(_members(value.attributes).get("names")) or [""] * len(value.value)
        return {str(names[n] or n + 1): each for n, each in enumerate(value.value)}
    members = {}
    while value and value.info.type == RObjectType.LIST and value.tag:
        symbol = value.tag.referenced_object or value.tag
        members[_text(symbol.value)], value = value.value
    return members


def _cells(vector: RObject | None) -> list[Cell]:
    if vector is None or vector.info.type not in _VECTORS:
        return []
    if vector.info.type == RObjectType.STR:
        return [_text(each) for each in vector.value]
    levels = _cells(_members(vector.attributes).get("levels"))
    return [
        "NA" if each is None or each != each else levels[each - 1] if levels else as_cell(each)
        for each in vector.value.tolist()
    ]


def _text(string: RObject) -> str:
    encoding = "cp1252" if string.info.gp & CharFlags.LATIN1 else "utf-8"
    return "NA" if string.value is None else string.value.decode(encoding, errors="replace")
