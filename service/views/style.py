"""The look of every plot. Nothing here loads Matplotlib until a plot is drawn."""

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...core.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Series also
# differ in marker or dash, for print and for the rest.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
PURPLE, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#1F2933", "#7B8794", "#E4E7EB"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
COLOUR_MAP = "viridis"
LIMIT: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1}

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x_$ is text
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "image.cmap": COLOUR_MAP,
    "svg.fonttype": "none",
    "svg.hashsalt": "trialfront",
}

_INCHES_A_LETTER, _LETTERS_A_KEY = 0.072, 7
_AUTOMATIC_LABEL = re.compile(r"_(child\d+|container\d+|nolegend_)|$")


def series(index: int) -> dict[str, Any]:
    """The colour and dash of the `index`th line of a plot, as keywords for `plot`."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": DASHES[index % len(DASHES)]}


def legend(figure: "Figure", columns: int = 3, title: str | None = None) -> None:
    """One legend under the figure. Unlike Matplotlib's own, it keeps names that begin with '_'."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
        for artist in artists:
            label = artist.get_label()
            if isinstance(label, str) and not _AUTOMATIC_LABEL.match(label):
                entries.setdefault(label, artist)
    if not entries:
        return
    # Long names take fewer columns and then more lines, for which the figure grows.
    room = int(figure.get_figwidth() / _INCHES_A_LETTER)
    labels = [textwrap.fill(label, room - _LETTERS_A_KEY) for label in entries]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    fitting = columns
    if sum(sorted(map(len, labels))[-columns:]) + columns * _LETTERS_A_KEY > room:
        fitting = max(1, min(columns, room // (longest + _LETTERS_A_KEY)))
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(
        figure.get_figheight() + 0.2 * int(lines / fitting - len(labels) / columns)
    )
    box = figure.legend(
        entries.values(),
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=fitting,
        title=title,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def curve(
    axes: "Axes",
    x: Sequence[float],
    estimates: Sequence[Estimate],
    index: int = 0,
    label: str | None = None,
    marker: bool = False,
) -> None:
    """A line through `estimates`, in a band of their intervals."""
    look = series(index)
    low, high = [each.low for each in estimates], [each.high for each in estimates]
    axes.fill_between(x, low, high, color=look["color"], alpha=0.16, linewidth=0)
    shape = MARKERS[index % len(MARKERS)] if marker else ""
    axes.plot(x, [each.estimate for each in estimates], label=label, marker=shape, **look)


def error_bars(estimates: Sequence[Estimate]) -> list[list[float]]:
    """The intervals of `estimates`, as `errorbar` wants them."""
    return [
        [max(0.0, each.estimate - each.low) for each in estimates],
        [max(0.0, each.high - each.estimate) for each in estimates],
    ]


def panels(figure: "Figure", count: int, columns: int = 3, **shared: Any) -> "list[Axes]":
    """`count` axes in rows of at most `columns`."""
    columns = min(columns, count)
    grid = list(figure.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def panel_size(count: int, columns: int = 3) -> tuple[float, float]:
    """The size of a plot that holds `panels(figure, count, columns)`."""
    rows = -(-count // columns)
    return 7.0, (4.4 if count == 1 else 1.0 + 2.3 * rows)


def wrapped(text: str, width: int) -> str:
    """A label on as many as three lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="...")
