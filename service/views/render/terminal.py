"""Blocks as terminal text. A figure is never cut short: a wide table is shown in parts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text as Styled

from ..blocks import Block, Code, Facts, Heading, Notice, Table, Text
from ..wording import Written, numeric_columns, printable, write, written_rows

_NOTICE_STYLES = {"note": "bold cyan", "warning": "bold yellow", "error": "bold red"}
_GAP = 2
_PROSE_WIDTH = 100
_NARROWEST_TEXT = 14


def plain_console(stderr: bool = False) -> Console:
    """A console on which a user's `[red]` or `:smile:` stays as it was typed."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_blocks(blocks: Iterable[Block], console: Console, everything: bool = False) -> None:
    """Print the summary of a view, or with `everything` all its rows and details too."""
    places = ("summary", "detail") if everything else ("summary",)
    for block in blocks:
        if block.place not in places:
            continue
        match block:
            case Heading(text):
                _say(console, text, "bold underline")
            case Text(text):
                _say(console, text)
            case Notice(text, level):
                lead = Styled(f"{level.capitalize()}: ", _NOTICE_STYLES[level])
                _say(console, Styled.assemble(lead, printable(text)))
            case Code(text, title):
                _say(console, title, "bold")
                # Unwrapped, so that a command can be copied.
                console.print(Styled(printable(text.rstrip())), soft_wrap=True)
            case Facts():
                _print_facts(block, console)
            case Table():
                _print_table(block, console, everything)
            case _:
                continue
        console.print()


def _say(console: Console, text: str | Styled, style: str = "") -> None:
    if text:
        styled = Styled(printable(text), style) if isinstance(text, str) else text
        for line in styled.wrap(console, min(console.width, _PROSE_WIDTH)):
            line.rstrip()
            console.print(line)


def _print_facts(facts: Facts, console: Console) -> None:
    _say(console, facts.title, "bold")
    grid = Grid.grid(padding=(0, _GAP))
    grid.add_column(style="dim", overflow="fold")
    grid.add_column(overflow="fold")
    for label, cell in facts.items:
        grid.add_row(Styled(printable(label)), Styled(str(write(cell))))
    console.print(grid)


@dataclass
class _Column:
    label: str
    group: str
    numeric: bool
    cells: list[Written]

    @property
    def least(self) -> int:
        """The width below which a figure, or a word of the label, would be broken."""
        widths = [min(cell_len(word), 24) for word in self.label.split()]
        if self.numeric:
            widths += [cell_len(f"{cell.value} {cell.interval}".strip()) for cell in self.cells]
            widths += [min(cell_len(cell.caveat), 22) for cell in self.cells]
        else:
            widths += [min(cell_len(cell.value), _NARROWEST_TEXT) for cell in self.cells]
            widths += [min(cell_len(w), 30) for cell in self.cells for w in cell.value.split()]
        return max([1, *widths])

    @property
    def widest_cell(self) -> int:
        texts = (text for cell in self.cells for text in (cell.value, cell.caveat))
        return max([self.least, *map(cell_len, texts)])


def _print_table(table: Table, console: Console, everything: bool) -> None:
    every = range(len(table.rows))
    shown = list(every) if everything or table.brief is None else sorted(table.brief)
    rows = written_rows(table)
    columns = [
        _Column(printable(c.label), printable(c.group), numeric, [rows[r][index] for r in shown])
        for index, (c, numeric) in enumerate(
            zip(table.headers, numeric_columns(table), strict=True)
        )
    ]
    _say(console, table.title, "bold")
    for position, part in enumerate(_parts(columns, table.keys, console.width)):
        if position:
            console.print()
        _print_part(part, [row in table.marked for row in shown], console)
    if len(shown) < len(rows):
        _say(console, f"{len(shown):,} of {len(rows):,} rows; --all shows every one.", "dim")
    _say(console, table.note, "dim")


def _span(widths: Iterable[int]) -> int:
    return sum(width + _GAP for width in widths) - _GAP


def _parts(columns: list[_Column], keys: int, room: int) -> Iterator[list[_Column]]:
    """Runs of columns that fit in `room`, each led by the key columns if those leave any room."""
    lead = columns[:keys]
    if _span(column.least for column in lead) > room - 26:
        lead = columns[:1]
    part = list(lead)
    for column in columns[len(lead) :]:
        if len(part) > len(lead) and _span(each.least for each in (*part, column)) > room:
            yield part
            part = list(lead)
        part.append(column)
    yield part


def _widths(columns: list[_Column], room: int) -> list[int]:
    """Each column's least width, with what is left given first to cells and then to labels."""
    widths = [column.least for column in columns]
    for wanted in ([c.widest_cell for c in columns], [cell_len(c.label) for c in columns]):
        for index in sorted(range(len(columns)), key=lambda index: wanted[index] - widths[index]):
            widths[index] += max(0, min(wanted[index] - widths[index], room - _span(widths)))
    return widths


def _print_part(columns: list[_Column], marked: list[bool], console: Console) -> None:
    widths = _widths(columns, console.width)
    if any(column.group for column in columns):
        groups = Grid.grid(padding=(0, _GAP))
        titles = []
        for title, run in groupby(zip(columns, widths, strict=True), lambda pair: pair[0].group):
            groups.add_column(width=_span(w for _, w in run), justify="center", overflow="fold")
            titles.append(Styled(title, "italic"))
        groups.add_row(*titles)
        console.print(groups)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, width in zip(columns, widths, strict=True):
        side = "right" if column.numeric else "left"
        grid.add_column(Styled(column.label), width=width, justify=side, overflow="fold")  # type: ignore[arg-type]
    for row, bold in enumerate(marked):
        grid.add_row(*(_styled(c.cells[row]) for c in columns), style="bold" if bold else None)
    console.print(grid)


def _styled(cell: Written) -> Styled:
    text = Styled(cell.value)
    if cell.interval:
        text.append(f" {cell.interval}", "dim")
    if cell.caveat:
        text.append(f"\n{cell.caveat}", "italic")
    return text
