"""What a view is made of. Blocks hold plain text and figures; each renderer does its own escaping.

A block's `place` says where it appears:

- ``summary``: everywhere. A plot in this place is saved as a file by every command that shows it.
- ``detail``: in pages and reports, and in the terminal only on request.
- ``file``: a table that is only ever downloaded, usually because it is wide.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from ...core.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = str | bool | int | float | Estimate | None
Place = Literal["summary", "detail", "file"]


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


@dataclass(frozen=True)
class Column:
    """A column. Without `digits` (decimal places), an estimate shows as many as its error supports.

    `group` is a heading over neighbouring columns. With `interval` off, estimates are shown without
    their intervals, which the table's note should then account for. CSV always has everything.
    A `spare` column is the first to go from a table that must be kept `whole`.
    """

    label: str
    digits: int | None = None
    _: KW_ONLY
    group: str = ""
    interval: bool = True
    spare: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of cells. `name` is the stem of its CSV file, and is never made from a user's text.

    The first `keys` columns identify a row, and are repeated when a wide table is cut into parts.
    `brief` lists the rows that the terminal shows by default (None: all); `marked` rows are bold.
    `plain` is what its CSV file holds, where headings made for reading would trip a script.
    A detail that is `saved` gets its file whenever a summary would.
    The terminal shortens a `whole` table that is too wide, before it would cut it into parts.
    In a `stacked` table of a report, each interval lies under its estimate.
    """

    name: str
    title: str
    columns: Sequence[Column | str]
    rows: Sequence[Sequence[Cell]]
    _: KW_ONLY
    note: str = ""
    keys: int = 1
    brief: Collection[int] | None = None
    marked: Collection[int] = ()
    plain: "Table | None" = None
    saved: bool = False
    whole: bool = False
    stacked: bool = False
    place: Place = "summary"

    @property
    def headers(self) -> list[Column]:
        return [Column(each) if isinstance(each, str) else each for each in self.columns]


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when it is wanted. `name` is the stem of its file, as for a table.

    `draw` fills an empty figure, in the house style of `style.py`, and leaves the title to the
    renderer. `alt` says in words what the figure shows. `size` is in inches.
    """

    name: str
    title: str
    alt: str
    draw: "Callable[[Figure], object]"
    _: KW_ONLY
    size: tuple[float, float] = (7.0, 4.4)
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
