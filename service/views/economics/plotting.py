"""What the plots of economic results share: their axes, keys and captions."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ....core.estimate import Estimate
from ....economics.decision.units import Units
from ..style import DASHES, GREY, INK, MARKERS, PALETTE
from ..wording import number, percent
from .sample import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The house colours, and then others of Paul Tol's that stay apart from them.
COLOURS = (*PALETTE, "#882255", "#999933", "#332288", "#8C510A", "#44AA99", "#EE3377")
SHAPES = (*MARKERS, "*", "<", ">", "p", "h", "d")


def look(index: int) -> dict[str, Any]:
    """The colour, dash and marker of a strategy, the same in every plot."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": SHAPES[index % len(SHAPES)],
    }


def banded(
    axes: "Axes", x: Sequence[float], estimates: Sequence[Estimate], index: int, label: str
) -> None:
    """A line in a band of its intervals, with a few markers to tell it by."""
    style, marks = look(index), (0.03 * (index % 5), 0.15) if len(x) > 12 else None
    low, high = [each.low for each in estimates], [each.high for each in estimates]
    axes.fill_between(x, low, high, color=style["color"], alpha=0.16, linewidth=0)
    axes.plot(x, [each.estimate for each in estimates], label=label, markevery=marks, **style)


def key_to_bands(axes: "Axes", level: float, of: str = "Monte Carlo interval") -> None:
    label = f"{percent(level)} {of}"
    axes.fill_between([], [], [], color=GREY, alpha=0.3, linewidth=0, label=label)


def caption(axes: "Axes", *sentences: str) -> None:
    """Sentences under the title, which stay with the plot when it is pasted elsewhere."""
    axes.set_title(textwrap.fill(" ".join(filter(None, sentences)), 96), fontsize=8.5, color=INK)


def at_threshold(wtp: float | None, units: Units) -> str:
    if wtp is None:
        return "At the threshold that the net benefits were computed at."
    return f"At a threshold of {units.rate(wtp)}."


def threshold_axis(axes: "Axes", wtp: float | None, units: Units) -> None:
    """Thresholds along the foot, with `wtp` marked."""
    low, high = axes.get_xlim()
    if wtp is not None and low <= wtp <= high:
        axes.axvline(wtp, color=GREY, linewidth=1.2, label=f"Threshold {units.rate(wtp)}")
    name = "Threshold" if units.ratio else "Willingness to pay for a unit of effect"
    axes.set_xlabel(labelled(name, units.ratio))
    thousands(axes, "x")


def thousands(axes: "Axes", which: str = "xy") -> None:
    for name in which:
        getattr(axes, f"{name}axis").set_major_formatter(lambda value, _: number(round(value, 10)))


def size_for(entries: int) -> tuple[float, float]:
    """A plot with room for so many entries in its key."""
    return 7.0, 4.6 + 0.2 * (entries // 3)
