"""Fitting a table into a width counted in characters, for the terminal and for reports.

A figure is never broken or cut short: a table that is too wide is shown in parts.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median_high

from rich.cells import cell_len

from ....core.estimate import Estimate
from ....core.wording import spaced
from ..blocks import Table
from ..wording import Written, listed, numeric_columns, printable, written_rows

GAP = 2
_NARROWEST_TEXT = 14
_LONGEST_WORD = 24


@dataclass
class Laid:
    """A column in words. One that is `alone` in its group needs room for that heading too.

    If it is `stacked`, an interval may go under its estimate.
    """

    label: str
    group: str
    numeric: bool
    cells: list[Written]
    alone: bool
    index: int
    stacked: bool

    @cached_property
    def least(self) -> int:
        """The width below which a figure, or a word, would be broken."""
        words = (f"{self.label} {self.group}" if self.alone else self.label).split()
        if self.numeric:
            widths = [cell_len(f"{cell.value} {cell.interval}".strip()) for cell in self.cells]
            if self.stacked:
                widths = [cell_len(x) for cell in self.cells for x in (cell.value, cell.interval)]
            widths += [min(cell_len(cell.caveat), _LONGEST_WORD) for cell in self.cells]
        else:
            # Two words may take a line each, but a sentence needs more room.
            long = [cell.value for cell in self.cells if cell.value.count(" ") > 1]
            widths = [min(cell_len(text), _NARROWEST_TEXT) for text in long]
            words += [word for cell in self.cells for word in cell.value.split()]
        return max([1, *widths, *(min(cell_len(word), _LONGEST_WORD) for word in words)])

    @property
    def usual_cell(self) -> int:
        return median_high([cell_len(cell.value) for cell in self.cells] or [0])

    @property
    def widest_cell(self) -> int:
        texts = (text for cell in self.cells for text in (cell.value, cell.caveat))
        return max([self.least, *map(cell_len, texts)])


def lay_out(
    table: Table, shown: Iterable[int], room: int, stacked: bool = False
) -> list[list[tuple[Laid, int]]]:
    """The `shown` rows of `table` as parts, each a list of columns with their widths."""
    every = written_rows(table)
    rows = [every[index] for index in shown]
    groups = [column.group for column in table.headers]
    columns = [
        Laid(
            printable(column.label),
            printable(column.group),
            numeric,
            [r[index] for r in rows],
            groups.count(column.group) == 1,
            index,
            stacked,
        )
        for index, (column, numeric) in enumerate(
            zip(table.headers, numeric_columns(table), strict=True)
        )
    ]
    ways = (list(_parts(columns, table.keys, room, by_group)) for by_group in (True, False))
    return [list(zip(part, _widths(part, room), strict=True)) for part in min(ways, key=len)]


def shortened(table: Table, shown: Sequence[int], room: int) -> Table:
    """`table` with as much left out as it takes to fit in `room`, if anything will do."""
    lean = _lean(table)
    columns = [replace(each, label=spaced(each.label)) for each in lean.headers]
    bare = [replace(each, interval=False) for each in columns]
    note = f"{lean.note} {_reach(lean, shown)}".strip()
    ways = (table, lean, replace(lean, columns=columns), replace(lean, columns=bare, note=note))
    return next((each for each in ways if len(lay_out(each, shown, room)) == 1), table)


def _reach(table: Table, shown: Sequence[int]) -> str:
    """How far the intervals reach that a table leaves out."""
    reaches = []
    for index, column in enumerate(table.headers):
        cells = [table.rows[row][index] for row in shown]
        figures = [each for each in cells if isinstance(each, Estimate)]
        if most := max((max(e.high - e.estimate, e.estimate - e.low) for e in figures), default=0):
            reaches.append(f"{float(f'{most:.2g}'):,g} for {column.label.partition(' (')[0]}")
    return f"They lie within {listed(reaches)}, and --all shows them." if reaches else ""


def in_parts(table: Table, room: int) -> list[Table]:
    """`table` as tables that each fit in `room`, where an interval may go under its estimate."""
    every = range(len(table.rows))
    if table.whole and len(lay_out(table, every, room, stacked=True)) > 1:
        table = _lean(table)
    parts = lay_out(table, every, room, stacked=True)
    in_line = lay_out(table, every, room)
    stacked = len(parts) < len(in_line)
    parts = parts if stacked else in_line
    return [
        replace(
            _only(table, [column.index for column, _ in part]),
            title=f"{table.title}, continued" if position else table.title,
            note=table.note if position == len(parts) - 1 else "",
            stacked=stacked,
        )
        for position, part in enumerate(parts)
    ]


def _lean(table: Table) -> Table:
    return _only(table, [index for index, each in enumerate(table.headers) if not each.spare])


def _only(table: Table, kept: Sequence[int]) -> Table:
    rows = [[row[index] for index in kept] for row in table.rows]
    return replace(table, columns=[table.columns[index] for index in kept], rows=rows)


def span(widths: Iterable[int]) -> int:
    return sum(width + GAP for width in widths) - GAP


def _parts(columns: list[Laid], keys: int, room: int, by_group: bool) -> Iterator[list[Laid]]:
    """Runs of columns that fit in `room`, each led by the key columns if those leave any room."""
    lead = columns[:keys]
    if span(column.least for column in lead) > room - _LONGEST_WORD - GAP:
        lead = columns[:1]
    part = list(lead)
    for index, column in enumerate(columns[len(lead) :], len(lead)):
        coming = [column]
        if by_group and column.group and column.group != columns[index - 1].group:
            coming = [each for each in columns[index:] if each.group == column.group]
        if len(part) > len(lead) and span(each.least for each in (*part, *coming)) > room:
            yield part
            part = list(lead)
        part.append(column)
    yield part


def _widths(columns: list[Laid], room: int) -> list[int]:
    """Each column's least width, with what is left given first to cells and then to headings."""
    widths = [column.least for column in columns]
    groups = [column.group for column in columns]
    shares = [-(-(cell_len(group) + GAP) // groups.count(group)) - GAP for group in groups]
    # One long cell in a column must not take the room of a column that is all sentences.
    usual = [min(column.usual_cell, room // 2) for column in columns]
    widest, labels = [c.widest_cell for c in columns], [cell_len(c.label) for c in columns]
    for wanted in (usual, widest, labels, shares):
        for index in sorted(range(len(columns)), key=lambda index: wanted[index] - widths[index]):
            widths[index] += max(0, min(wanted[index] - widths[index], room - span(widths)))
    return widths
