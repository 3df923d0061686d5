"""A result as a notebook shows it."""

import re
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, suggest
from ..kinds import all_kinds
from . import blocks_of
from .blocks import Block, Plot
from .render.html import blocks_html, stylesheet
from .render.image import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A notebook may be dark, and the plots and notices are made for white.
_SHEET = "background: white; color: #1f2933; padding: 0.5rem 1rem"


def result_html(result: Any) -> str:
    """The summary of `result`, with styles that reach nothing else on the page."""
    blocks = [block for block in _blocks(result) if block.place == "summary"]
    rules = re.sub(r":root\b", "&", stylesheet())
    style = f"<style>.trialfront {{ {_SHEET}; {rules} }}</style>"
    return f'<div class="trialfront">{style}{blocks_html(blocks, level=3)}</div>'


def result_figure(result: Any, name: str | None) -> "Figure":
    """The plot of `result` that is called `name`, or its main one."""
    blocks = sorted(_blocks(result), key=lambda block: block.place != "summary")
    plots = {block.name: block for block in blocks if isinstance(block, Plot)}
    if not plots:
        raise InputError("This result has no plot. Its to_frame() has the figures.")
    if name is not None and name not in plots:
        raise InputError(f"there is no plot '{name}'. {suggest(name, plots)}", "name")
    return figure_of(plots[name or next(iter(plots))])


def _blocks(result: Any) -> list[Block]:
    kinds = [kind for kind in all_kinds().values() if isinstance(result, kind.result)]
    # A kind's result may extend another's, and two kinds may share one.
    kind = min(kinds, key=lambda each: (each.result is not type(result), len(each.name)))
    return blocks_of(kind.name, result)
