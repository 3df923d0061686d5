"""Blocks as terminal text."""

import io
from collections.abc import Iterable
from itertools import groupby

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as Grid
from rich.text import Text as Styled

from ..blocks import Block, Code, Facts, Heading, Notice, Table, Text
from ..wording import Written, printable, write
from .layout import GAP, Laid, lay_out, shortened, span

_NOTICE_STYLES = {"note": "bold cyan", "warning": "bold yellow", "error": "bold red"}
_PROSE_WIDTH = 100
# A table in more parts than this has its intervals under its estimates, if that saves any.
_FEW_PARTS = 3


def plain_console(stderr: bool = False) -> Console:
    """A console on which a user's `[red]` or `:smile:` stays as it was typed."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def blocks_text(blocks: Iterable[Block], width: int, everything: bool = False) -> str:
    """What `print_blocks` shows on a terminal of that `width`, without its colours."""
    text = io.StringIO()
    console = Console(
        file=text, width=width, markup=False, emoji=False, highlight=False, color_system=None
    )
    print_blocks(blocks, console, everything)
    return text.getvalue()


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


def _print_grid(grid: Grid, console: Console) -> None:
    """Without the spaces that pad each line, which wrap when a window is made narrower."""
    for segments in console.render_lines(grid, pad=False):
        line = Styled.assemble(*((each.text, each.style or "") for each in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _print_facts(facts: Facts, console: Console) -> None:
    _say(console, facts.title, "bold")
    grid = Grid.grid(padding=(0, GAP))
    grid.add_column(style="dim", overflow="fold")
    grid.add_column(overflow="fold")
    for label, cell in facts.items:
        grid.add_row(Styled(printable(label)), Styled(str(write(cell))))
    _print_grid(grid, console)


def _print_table(table: Table, console: Console, everything: bool) -> None:
    every = range(len(table.rows))
    shown = list(every) if everything or table.brief is None else sorted(table.brief)
    if table.whole and not everything:
        table = shortened(table, shown, console.width)
    _say(console, table.title, "bold")
    parts = lay_out(table, shown, console.width)
    if len(parts) > _FEW_PARTS:
        parts = min(parts, lay_out(table, shown, console.width, stacked=True), key=len)
    for position, part in enumerate(parts):
        if position:
            console.print()
        _print_part(part, [row in table.marked for row in shown], console)
    if len(shown) < len(every):
        _say(console, f"{len(shown):,} of {len(every):,} rows; --all shows every one.", "dim")
    _say(console, table.note, "dim")


def _print_part(part: list[tuple[Laid, int]], marked: list[bool], console: Console) -> None:
    if any(column.group for column, _ in part):
        groups = Grid.grid(padding=(0, GAP, 0, 0))
        titles = []
        for title, run in groupby(part, lambda pair: pair[0].group):
            width = span(width for _, width in run)
            groups.add_column(width=width, overflow="fold", vertical="bottom")
            rule = "\u2500" if console.encoding.startswith("utf") else "-"
            ruled = f" {title} ".center(width, rule) if 0 < len(title) <= width - 4 else title
            titles.append(Styled(ruled, "dim", justify="center"))
        groups.add_row(*titles)
        _print_grid(groups, console)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, width in part:
        side: JustifyMethod = "right" if column.numeric else "left"
        grid.add_column(Styled(column.label), width=width, justify=side, overflow="fold")
    for row, bold in enumerate(marked):
        cells = (_styled(column.cells[row], column.stacked) for column, _ in part)
        grid.add_row(*cells, style="bold" if bold else None)
    _print_grid(grid, console)


def _styled(cell: Written, stacked: bool) -> Styled:
    text = Styled(cell.value)
    if cell.interval:
        text.append(("\n" if stacked else " ") + cell.interval, "dim")
    if cell.caveat:
        text.append(f"\n{cell.caveat}", "italic")
    return text
