"""Tables and plots as plain data, which views and built-in trials make and renderers show.

`service/views/blocks.py` says what each `place` means.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal

from .estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = str | bool | int | float | Estimate | None
Place = Literal["summary", "detail", "file"]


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

    `draw` fills an empty figure, in the house style, and leaves the title to the
    renderer. `alt` says in words what the figure shows. `size` is in inches.
    """

    name: str
    title: str
    alt: str
    draw: "Callable[[Figure], object]"
    _: KW_ONLY
    size: tuple[float, float] = (7.0, 4.4)
    place: Place = "summary"
