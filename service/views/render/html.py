"""Blocks as HTML, for the pages and the report. `blocks.css` beside this file styles it."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from itertools import groupby

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from ..blocks import Block, Plot, Table
from ..wording import numeric_columns, printable, write, written_rows
from .image import image


def embedded(plot: Plot) -> str:
    """A URL that holds the whole of `plot`."""
    return "data:image/svg+xml;base64," + b64encode(image(plot, "svg", titled=False)).decode()


def blocks_html(
    blocks: Iterable[Block], plot_url: Callable[[Plot], str] = embedded, level: int = 2
) -> Markup:
    """Escaped markup with no script or inline style. Headings are `<h{level}>`."""
    return Markup(
        template(__package__, "blocks.html").render(
            blocks=[(type(block).__name__, block) for block in blocks if block.place != "file"],
            plot_url=plot_url,
            level=level,
            write=write,
            written_rows=written_rows,
            numeric_columns=numeric_columns,
            column_groups=column_groups,
        )
    )


def stylesheet() -> str:
    return files(__package__).joinpath("blocks.css").read_text("utf-8")


def column_groups(table: Table) -> list[tuple[str, int]]:
    """Each heading over a run of columns, with the length of the run; nothing if there is none."""
    groups = [column.group for column in table.headers]
    return [(title, len(list(run))) for title, run in groupby(groups)] if any(groups) else []


@cache
def template(package: str, name: str) -> Template:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.from_string(files(package).joinpath(name).read_text("utf-8"))
