"""What a view is made of. Blocks hold plain text and figures; each renderer does its own escaping.

A block's `place` says where it appears:

- ``summary``: everywhere. A plot in this place is saved as a file by every command that shows it.
- ``detail``: in pages and reports, and in the terminal only on request.
- ``file``: a table that is only ever downloaded, usually because it is wide.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ...core.exhibits import Cell, Column, Place, Plot, Table

__all__ = ["Cell", "Column", "Place", "Plot", "Table"]


@dataclass(frozen=True)
class Heading:
    text: str
    place: Place = "summary"


@dataclass(frozen=True)
class Text:
    """A paragraph. A `lead` is the answer with which a view opens."""

    text: str
    place: Place = "summary"
    lead: bool = False


@dataclass(frozen=True)
class Notice:
    """A paragraph that must not be missed."""

    text: str
    level: Literal["note", "warning", "error"] = "warning"
    place: Place = "summary"


@dataclass(frozen=True)
class Code:
    """Source code, a command or a traceback, shown exactly as it is."""

    text: str
    title: str = ""
    place: Place = "summary"


@dataclass(frozen=True)
class Facts:
    """Labelled values, one to a line."""

    items: Sequence[tuple[str, Cell]]
    title: str = ""
    place: Place = "summary"


Block = Heading | Text | Notice | Code | Facts | Table | Plot


def spread(count: int, limit: int = 15, keep: Collection[int] = ()) -> list[int]:
    """About `limit` of `count` row numbers: all of `keep`, both ends, the rest spread evenly."""
    if count <= limit + 2:
        return list(range(count))
    chosen = {0, count - 1, *keep}
    while len(chosen) < limit:
        before, after = max(pairwise(sorted(chosen)), key=lambda gap: gap[1] - gap[0])
        chosen.add((before + after) // 2)
    return sorted(chosen)


def records_table(
    name: str, title: str, records: Sequence[Mapping[str, Cell]], keys: Sequence[str] = ()
) -> Table:
    """A table to download, with a row for each record. It has the columns `keys` even if empty."""
    columns = list(dict.fromkeys([*keys, *(key for record in records for key in record)]))
    rows = [[record.get(key) for key in columns] for record in records]
    return Table(name, title, columns, rows, place="file")
