"""Ranked values of information, their curves, and the residuals of the regressions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....core.estimate import Estimate
from ....economics.decision.units import Units
from ....economics.regression.results import GroupResult, GroupValue, ResidualPlot
from ..blocks import Plot
from ..style import BLUE, INK, LIMIT, VERMILION, error_bars, legend, wrapped
from ..wording import percent
from .plotting import (
    at_threshold,
    banded,
    caption,
    key_to_bands,
    size_for,
    thousands,
    threshold_axis,
)
from .sample import labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 20
MOST_CURVES = 6


def ranked(bars: Sequence[GroupValue], evpi: Estimate, wtp: float | None, units: Units) -> Plot:
    """The groups in `bars` that are worth most."""
    top = sorted(bars, key=lambda bar: -bar.evppi.estimate)[:MOST_BARS]
    names = [wrapped(bar.name, 36) for bar in top]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for trusted, colour, hatch in ((True, BLUE, ""), (False, VERMILION, "//")):
            if places := [index for index, bar in enumerate(top) if bar.trusted == trusted]:
                estimates = [top[index].evppi for index in places]
                axes.barh(
                    places,
                    [each.estimate for each in estimates],
                    height=0.65,
                    xerr=error_bars(estimates),
                    color=colour,
                    hatch=hatch,
                    error_kw={"ecolor": INK, "linewidth": 1},
                    label="EVPPI" if trusted else "EVPPI known only within bounds",
                )
        axes.axvline(evpi.estimate, label="EVPI", **LIMIT)
        axes.plot([], [], color=INK, linewidth=1, label=f"{percent(evpi.level)} interval")
        caption(axes, at_threshold(wtp, units))
        axes.set_yticks(range(len(top)), names)
        axes.set(
            xlabel=labelled("Value per person", units.currency),
            xlim=(0, None),
            ylim=(len(top) - 0.4, -0.6),
        )
        axes.grid(axis="y", visible=False)
        thousands(axes, "x")
        legend(figure, 4)

    title = "EVPPI, ranked" + (
        f": the top {len(top)} of {len(bars)}" if len(bars) > len(top) else ""
    )
    alt = (
        f"Bars with intervals. The greatest is {top[0].name}, at {units.money(top[0].evppi)}. "
        f"The EVPI is {units.money(evpi)}."
    )
    lines = 1 + max(name.count("\n") for name in names)
    return Plot("evppi", title, alt, draw, size=(7.0, 1.7 + (0.14 + 0.14 * lines) * len(top)))


def curves(groups: Sequence[GroupResult], wtp: float | None, units: Units) -> Plot:
    top = sorted(groups, key=lambda g: -max(point.evppi.estimate for point in g.curves))[
        :MOST_CURVES
    ]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for index, group in enumerate(top):
            points = sorted([*group.curves, *group.switches], key=lambda point: point.wtp)
            values = [point.evppi for point in points]
            banded(axes, [point.wtp for point in points], values, index, wrapped(group.name, 100))
        axes.set(ylabel=labelled("EVPPI per person", units.currency), ylim=(0, None))
        threshold_axis(axes, wtp, units)
        key_to_bands(axes, top[0].evppi.level, "interval")
        caption(
            axes,
            f"The {len(top)} highest of {len(groups)} curves." if len(top) < len(groups) else "",
        )
        thousands(axes)
        legend(figure)

    alt = f"EVPPI against the threshold. The highest curve is {top[0].name}."
    return Plot("evppi-curves", "EVPPI by threshold", alt, draw, size=size_for(len(top) + 2))


def residuals(
    fits: Sequence[tuple[str, ResidualPlot]],
    groups: int,
    runs: int,
    wtp: float | None,
    units: Units,
) -> Plot:
    shown = len(fits[0][1].fitted)
    scope = at_threshold(wtp, units)
    if shown < runs:
        scope += f" Points are {shown:,} of the {runs:,} runs."

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(fits), 2, squeeze=False)
        for (scatter, quantiles), (name, plot) in zip(grid, fits, strict=True):
            scatter.scatter(
                plot.fitted, plot.residuals, 6, BLUE, alpha=0.4, linewidths=0, rasterized=True
            )
            scatter.axhline(0, **LIMIT)
            scatter.set(title=wrapped(name, 45), ylabel=labelled("Residual", units.currency))
            scatter.locator_params(nbins=5)
            thousands(scatter)
            quantiles.plot(plot.normal_quantiles, plot.quantiles, color=BLUE)
            quantiles.axline((0, 0), slope=1, **LIMIT)
            quantiles.set(ylabel="Standard residual")
        grid[-1][0].set(xlabel=labelled("Fitted incremental net benefit", units.currency))
        grid[-1][1].set(xlabel="Normal quantile")
        figure.supxlabel(scope, fontsize=8.5)

    alt = "For each group, residuals against fitted values, and their normal quantile plot."
    title = "Residual diagnostics"
    if len(fits) < groups:
        title += f": the top {len(fits)} of {groups}"
    return Plot("residuals", title, alt, draw, size=(7.0, 1.0 + 1.9 * len(fits)))
