"""Ranked values of information, their curves, and the residuals of the regressions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....core.estimate import Estimate
from ....economics.regression.results import GroupResult, ResidualPlot
from ..blocks import Plot
from ..style import BLUE, INK, LIMIT, VERMILION, curve, error_bars, legend, wrapped
from .decision_plots import THRESHOLD, thousands

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 20
MOST_CURVES = 6


def ranked(bars: Sequence[tuple[str, Estimate, bool]], evpi: Estimate) -> Plot:
    """The greatest of `bars`: each a name, its EVPPI, and whether that can be trusted."""
    top = sorted(bars, key=lambda bar: -bar[1].estimate)[:MOST_BARS]
    names = [wrapped(name, 36) for name, _, _ in top]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for trusted, colour, hatch in ((True, BLUE, ""), (False, VERMILION, "//")):
            if places := [index for index, bar in enumerate(top) if bar[2] == trusted]:
                estimates = [top[index][1] for index in places]
                axes.barh(
                    places,
                    [each.estimate for each in estimates],
                    height=0.65,
                    xerr=error_bars(estimates),
                    color=colour,
                    hatch=hatch,
                    error_kw={"ecolor": INK, "linewidth": 1},
                    label="EVPPI" if trusted else "EVPPI not to be trusted",
                )
        axes.axvline(evpi.estimate, label="EVPI", **LIMIT)
        axes.set_yticks(range(len(top)), names)
        axes.set(xlabel="Value per person", xlim=(0, None), ylim=(len(top) - 0.4, -0.6))
        axes.grid(axis="y", visible=False)
        thousands(axes, "x")
        legend(figure)

    title = "EVPPI, ranked" + (
        f": the top {len(top)} of {len(bars)}" if len(bars) > len(top) else ""
    )
    alt = f"Bars with intervals. The greatest is {top[0][0]}, at {top[0][1]}. The EVPI is {evpi}."
    lines = 1 + max(name.count("\n") for name in names)
    return Plot("evppi", title, alt, draw, size=(7.0, 1.4 + (0.14 + 0.14 * lines) * len(top)))


def curves(groups: Sequence[GroupResult]) -> Plot:
    top = sorted(groups, key=lambda g: -max(point.evppi.estimate for point in g.curves))[
        :MOST_CURVES
    ]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for index, group in enumerate(top):
            thresholds, values = [p.wtp for p in group.curves], [p.evppi for p in group.curves]
            curve(axes, thresholds, values, index, wrapped(group.name, 30))
        axes.set(xlabel=THRESHOLD, ylabel="EVPPI per person", ylim=(0, None))
        thousands(axes)
        legend(figure)

    alt = f"EVPPI against the threshold. The highest curve is {top[0].name}."
    return Plot("evppi-curves", "EVPPI by threshold", alt, draw)


def residuals(fits: Sequence[tuple[str, ResidualPlot]]) -> Plot:
    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(fits), 2, squeeze=False)
        for (scatter, quantiles), (name, plot) in zip(grid, fits, strict=True):
            scatter.scatter(
                plot.fitted, plot.residuals, 6, BLUE, alpha=0.4, linewidths=0, rasterized=True
            )
            scatter.axhline(0, **LIMIT)
            scatter.set(title=wrapped(name, 45), ylabel="Residual")
            scatter.locator_params(nbins=5)
            thousands(scatter)
            quantiles.plot(plot.normal_quantiles, plot.quantiles, color=BLUE)
            quantiles.axline((0, 0), slope=1, **LIMIT)
            quantiles.set(ylabel="Standard residual")
        grid[-1][0].set(xlabel="Fitted incremental net benefit")
        grid[-1][1].set(xlabel="Normal quantile")

    alt = "For each group, residuals against fitted values, and their normal quantile plot."
    return Plot("residuals", "Residual diagnostics", alt, draw, size=(7.0, 0.8 + 1.9 * len(fits)))
