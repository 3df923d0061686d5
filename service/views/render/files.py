"""A view's tables and plots as files."""

import json
import math
from collections.abc import Iterable, Iterator

from ..blocks import Block, Cell, Plot, Table
from .csv import plain_rows, table_csv
from .image import ImageFormat, image


def files_of(
    blocks: Iterable[Block], formats: Iterable[ImageFormat] = ("png",), everything: bool = False
) -> Iterator[tuple[str, bytes]]:
    """The name and content of a file for each table and plot; details only with `everything`."""
    formats = tuple(formats)
    for block in _saved(blocks, everything):
        if isinstance(block, Table):
            yield f"{block.name}.csv", table_csv(block)
        elif isinstance(block, Plot):
            for format in formats:
                yield f"{block.name}.{format}", image(block, format)


def typed_tables(blocks: Iterable[Block], everything: bool) -> bytes:
    """The same tables as JSON, in which the text "1.10" is not a number. Headings come first."""
    tables = {
        block.name: [[_finite(cell) for cell in row] for row in plain_rows(block)]
        for block in _saved(blocks, everything)
        if isinstance(block, Table)
    }
    return json.dumps(tables, default=lambda number: number.item()).encode()


def _finite(cell: Cell) -> object:
    return {"number": str(cell)} if isinstance(cell, float) and not math.isfinite(cell) else cell


def _saved(blocks: Iterable[Block], everything: bool) -> Iterator[Block]:
    for block in blocks:
        if block.place != "detail" or everything or getattr(block, "saved", False):
            yield block
