"""A plot as PNG or SVG."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

from ..blocks import Plot
from ..style import PALETTE, SETTINGS
from ..wording import number, printable

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

ImageFormat = Literal["png", "svg"]

# Matplotlib's settings are global, and a server draws from several threads.
_drawing = threading.Lock()


def image(plot: Plot, format: ImageFormat = "png", *, titled: bool = True) -> bytes:
    """`plot` as the content of a file. Turn `titled` off where a caption gives the title."""
    content = io.BytesIO()
    # With no date in it, the same result gives the same file.
    metadata = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
    with _drawn(plot, titled) as figure:
        figure.savefig(content, format=format, dpi=200, metadata=metadata)
    return content.getvalue()


def figure_of(plot: Plot) -> "Figure":
    """`plot` as a figure for the caller to change or save."""

    def as_png() -> bytes:
        content = io.BytesIO()
        figure.savefig(content, format="png")
        return content.getvalue()

    with _drawn(plot, titled=True) as figure:
        figure.draw_without_rendering()  # ticks take their style when they are first drawn
    # Jupyter knows how to show a figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = as_png
    return figure


@contextmanager
def _drawn(plot: Plot, titled: bool) -> Iterator["Figure"]:
    from matplotlib import rc_context, rcdefaults, rcsetup
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    with _drawing, rc_context(), warnings.catch_warnings():
        # A name in a script that the font lacks, or too long for its panel, is not worth a warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        rcdefaults()
        with rc_context({**SETTINGS, "axes.prop_cycle": rcsetup.cycler(color=PALETTE)}):
            figure = Figure(figsize=plot.size, layout="constrained")
            plot.draw(figure)
            if titled:
                title = textwrap.fill(plot.title, round(10.5 * plot.size[0]))
                figure.suptitle(title, x=0.012, ha="left", fontsize=11, fontweight="bold")
            for axes in figure.axes:
                _plain_ticks(axes.xaxis)
                _plain_ticks(axes.yaxis)
            for text in figure.findobj(Text):
                text.set_text(printable(text.get_text()))
            yield figure


def _plain_ticks(axis: "Axis") -> None:
    """Write thousands as 20,000, and log scales without the mathematics that is turned off."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    default = axis.get_major_formatter()
    plain = ticker.FuncFormatter(lambda value, _: number(value))
    if isinstance(default, ticker.LogFormatter):
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(ticker.NullFormatter())
        if axis.get_scale() == "log" and high < 300 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif isinstance(default, ticker.ScalarFormatter) and max(-low, high) >= 1000 and high - low > 9:
        axis.set_major_formatter(plain)
