"""Drawings of a design for a protocol: its timeline, and its graph of tests."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ....core.exhibits import Plot
from ....core.wording import listed, number, spaced
from ..parts.trial import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
_RADIUS = 0.5  # of a test's circle, in inches


def timeline(
    expected: Callable[[Array], tuple[Array, Mapping[str, Array]]],
    looks: Sequence[float],
    unit: str = "",
) -> Plot:
    """`expected` gives the participants, and the events of each kind, by some dates."""

    def draw(figure: "Figure") -> None:
        dates = np.linspace(0, max(looks), 101)
        participants, events = expected(dates)
        curves = {"participants": participants}
        curves |= {f"{name} events".strip(): counts for name, counts in events.items()}
        axes = figure.subplots()
        for index, counts in enumerate(curves.values()):
            [line] = axes.plot(dates, counts, linestyle=_DASHES[index % len(_DASHES)])
            axes.plot(looks, np.interp(looks, dates, counts), "o", color=line.get_color())
        lines = axes.lines[::2]
        for date in looks:
            axes.axvline(date, color="0.6", linewidth=0.8, zorder=1)
        top = axes.secondary_xaxis("top")
        top.set_xticks(looks, [str(look) for look in range(1, len(looks) + 1)])
        top.set_xlabel("analysis")
        axes.set(xlim=(0, 1.03 * max(looks)), ylim=(0, None), ylabel="expected number")
        axes.set_xlabel(f"{unit or 'time'} from the start of recruitment")
        axes.xaxis.grid(False)
        names = [spaced(name).lstrip("_") for name in curves]
        axes.legend(lines, names, loc="upper left")

    when = f"{listed(number(date, 1) for date in looks)} {unit}".strip()
    alt = f"Expected participants and events over time, with analyses at {when}."
    title = "Recruitment and events, if the trial runs to its end"
    return Plot("timeline", title, alt, draw, size=(7.0, 3.8), place="detail")


def graph(levels: Mapping[str, float], passes: Mapping[str, Mapping[str, float]]) -> Plot:
    """Each test with its level, and arrows for the shares that it passes on when it rejects."""
    count = len(levels)
    reach = max(1.25, 1.05 / math.sin(math.pi / max(count, 2)))
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    places = dict(zip(levels, reach * np.exp(1j * angles), strict=True))
    arrows = [(a, b, share) for a, onward in passes.items() for b, share in onward.items() if share]
    centres = np.array(list(places.values()))
    width, height = np.ptp(centres.real) + 1.5, np.ptp(centres.imag) + 1.5

    def draw(figure: "Figure") -> None:
        from matplotlib.patches import Circle

        axes = figure.subplots()
        axes.set(xlim=centres.real.min() - 0.75 + np.array([0, width]), aspect="equal")
        axes.set(ylim=centres.imag.min() - 0.75 + np.array([0, height]))
        axes.set_axis_off()
        size = 9 * min(1, figure.get_figwidth() / width, figure.get_figheight() / height)
        for name, place in places.items():
            centre = place.real, place.imag
            axes.add_patch(Circle(centre, _RADIUS, facecolor="#E6F1F7", edgecolor="C0"))
            text = f"{textwrap.fill(spaced(name), 12, max_lines=3)}\n{number(levels[name])}"
            axes.text(*centre, text, ha="center", va="center", fontsize=size)
        for start, end, share in arrows:
            _arrow(axes, places[start], places[end], _share(share), size)

    alt = " ".join(
        [f"{name} starts at {number(level)}." for name, level in levels.items()]
        + [f"{start} passes {_share(share)} to {end}." for start, end, share in arrows]
    )
    title = "The tests, their one-sided levels, and what each passes on"
    return Plot("graph", title, alt, draw, size=(7.0, min(height + 0.4, 7)), place="detail")


def _share(share: float) -> str:
    """One that is all but 1 is not rounded to it."""
    return f"{share:.4g}" if share < 0.999 else f"{share:.10g}"


def _arrow(axes: "Axes", start: complex, end: complex, label: str, size: float) -> None:
    """It keeps to one side, so that an arrow the other way has room."""
    along = (end - start) / abs(end - start)
    tail = start + _RADIUS * along * np.exp(0.35j)
    head = end - _RADIUS * along * np.exp(-0.35j)
    style = {"arrowstyle": "-|>", "color": "0.25", "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=style)
    at = tail + 0.35 * along
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(at.real, at.imag, label, ha="center", va="center", size=size, bbox=box, zorder=5)
