"""A view's tables and plots as files."""

from collections.abc import Iterable, Iterator

from ..blocks import Block, Plot, Table
from .csv import table_csv
from .image import ImageFormat, image


def files_of(
    blocks: Iterable[Block], formats: Iterable[ImageFormat] = ("png",), everything: bool = False
) -> Iterator[tuple[str, bytes]]:
    """The name and content of a file for each table and plot; details only with `everything`."""
    formats = tuple(formats)
    for block in blocks:
        if block.place == "detail" and not (everything or getattr(block, "saved", False)):
            continue
        if isinstance(block, Table):
            yield f"{block.name}.csv", table_csv(block)
        elif isinstance(block, Plot):
            for format in formats:
                yield f"{block.name}.{format}", image(block, format)
