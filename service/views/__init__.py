"""The one set of tables and plots, which the terminal, the pages and the reports all show.

A job kind's view is the module of its name here, with a function `blocks(result)`. The kinds
that run a model share the view of those that read a sample.
"""

from importlib import import_module
from typing import Any

from .blocks import Block


def blocks_of(kind: str, result: Any) -> list[Block]:
    """What to show for the `result` of a job of `kind`."""
    view = import_module(f".{kind.removeprefix('model-').replace('-', '_')}", __name__)
    return list(view.blocks(result))
