"""The cost-effectiveness plane, acceptability, EVPI and convergence."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core.estimate import Estimate
from ....economics.decision.results import Cloud, CurvePoint, PsaResult
from ..blocks import Plot
from ..style import GREY, INK, LIMIT, curve, legend, panels, wrapped
from ..wording import listed
from .plotting import (
    at_threshold,
    banded,
    caption,
    key_to_bands,
    look,
    size_for,
    thousands,
    threshold_axis,
)
from .sample import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CURVES = 14
MOST_THRESHOLDS = 4
HIGHLIGHT: dict[str, Any] = {"color": "#F0E442", "lw": 7, "solid_capstyle": "round", "zorder": 1}


def curve_points(result: PsaResult) -> list[CurvePoint]:
    """The thresholds that were asked for, and the frontier's ICERs among them."""
    points = {point.wtp: point for point in (*result.curves, *result.switches)}
    return [points[at] for at in sorted(points)]


def plane(result: PsaResult) -> Plot:
    names, units = [strategy.name for strategy in result.strategies], result.units
    means = {result.reference: (0.0, 0.0)} | {
        each.strategy: (each.effect.estimate, each.cost.estimate)
        for each in result.comparisons
        if each.cost and each.effect
    }
    wtp, shown = result.wtp or 0.0, len(result.plane[0].costs)
    asked = [point.wtp for point in result.curves]
    thresholds = dict.fromkeys(
        [wtp, *(asked if 1 < len(asked) <= MOST_THRESHOLDS else [1.5 * wtp])]
    )
    runs = f"{shown:,} of the {result.runs:,}" if shown < result.runs else f"all {shown:,}"

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for cloud in result.plane:
            colour, alpha = (
                look(names.index(cloud.strategy))["color"],
                0.3 if len(names) < 5 else 0.12,
            )
            axes.scatter(cloud.effects, cloud.costs, 7, colour, alpha=alpha, lw=0, rasterized=True)
            axes.plot(*_ellipse(cloud, means[cloud.strategy]), color=colour, linewidth=1.2)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=0.8)
        for index, name in enumerate(names):
            style: dict[str, Any] = look(index) | {"linestyle": "", "markeredgecolor": INK}
            axes.plot(*means[name], **style, markersize=8, zorder=4, label=name)
        if len(names) > 2 and result.frontier:
            steps = [result.frontier[0].comparator, *(each.strategy for each in result.frontier)]
            x, y = zip(*(means[name] for name in steps), strict=True)
            axes.plot(x, y, color=INK, linewidth=1.4, label="Efficient frontier")
        axes.plot([], [], "o", color=GREY, fillstyle="none", markersize=10, label="95% ellipse")
        for at, dash in zip(thresholds, ("--", ":", "-.", (0, (8, 3)), (0, (1, 4))), strict=False):
            style = LIMIT | {"linestyle": dash}
            axes.axline((0, 0), slope=at, label=f"Threshold {units.rate(at)}", **style)
        axes.set_xlabel(labelled("Incremental effect", units.effect))
        axes.set_ylabel(labelled("Incremental cost", units.currency))
        caption(
            axes,
            f"Points are {runs} runs; markers are the means of all.",
            "An ellipse would hold 95% of a strategy's runs if they were normal.",
        )
        thousands(axes)
        legend(figure)

    alt = (
        f"Runs and means of {listed(cloud.strategy for cloud in result.plane)}, less "
        f"{result.reference}. Points below a threshold's line are cost-effective."
    )
    title = f"Cost-effectiveness plane, against {result.reference}"
    return Plot("plane", title, alt, draw, size=size_for(len(names) + 4))


def _ellipse(cloud: Cloud, centre: tuple[float, float]) -> list[list[float]]:
    """The contour that holds 95% of a normal distribution with the runs' covariance."""
    covariance = np.array(cloud.covariance or np.cov(cloud.effects, cloud.costs))
    spreads = np.sqrt(covariance.diagonal())
    correlation = covariance[0, 1] / spreads.prod() if spreads.all() else 0.0
    angles = np.linspace(0, 2 * np.pi, 121)
    radii = math.sqrt(-2 * math.log(0.05)) * spreads
    shifts = (0.0, np.arccos(np.clip(correlation, -1, 1)))
    return [(centre[n] + radii[n] * np.cos(angles + shifts[n])).tolist() for n in (0, 1)]


def acceptability(result: PsaResult) -> Plot:
    points, units = curve_points(result), result.units
    chosen = list(dict.fromkeys(point.best for point in points))
    later = [each for each in result.frontier if (each.ratio or 0) > points[-1].wtp]
    beyond = "".join(
        f"{each.strategy} is best on average only above {units.rate(each.ratio or 0)}. "
        for each in later[:3]
    )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        icers = {point.wtp for point in result.switches}
        for name, run in groupby(range(len(points)), lambda n: points[n].best):
            # The frontier jumps at each ICER, where the strategies on both sides are best.
            places = list(run)
            piece = points[places[0] : places[-1] + 2]
            piece = piece[: len(places) + (piece[-1].wtp in icers)]
            x, y = [p.wtp for p in piece], [p.probability_best[name].estimate for p in piece]
            marker = "o" if len(piece) == 1 else ""
            axes.plot(x, y, marker=marker, ms=9, label="Frontier: the best on average", **HIGHLIGHT)
        left_out = _chances(axes, result, [p.probability_best for p in points], chosen)
        axes.set_ylabel("Probability of being best")
        caption(axes, left_out, beyond)
        legend(figure)

    alt = (
        f"The probability that each strategy is best, at thresholds from "
        f"{units.money(points[0].wtp)} to {units.rate(points[-1].wtp)}. The best on average is "
        f"{', then '.join(chosen)}."
    )
    size = size_for(min(len(result.strategies), MOST_CURVES) + 3)
    return Plot("acceptability", "Acceptability curves and frontier", alt, draw, size=size)


def pairwise(result: PsaResult) -> Plot:
    points = curve_points(result)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        chosen = [point.best for point in points]
        caption(axes, _chances(axes, result, [p.probability_better for p in points], chosen))
        axes.set_ylabel(wrapped(f"Probability of being better than {result.reference}", 45))
        legend(figure)

    title = f"Pairwise acceptability curves, against {result.reference}"
    alt = f"The probability that each strategy, taken alone, is better than {result.reference}."
    size = size_for(min(len(result.strategies), MOST_CURVES) + 1)
    return Plot("pairwise-acceptability", title, alt, draw, size=size)


def _chances(
    axes: "Axes", result: PsaResult, chances: list[Mapping[str, Estimate]], chosen: Sequence[str]
) -> str:
    """Draw a curve for each strategy, and say which had to be left out."""
    peaks = {name: max(each[name].estimate for each in chances) for name in chances[0]}
    ranked = sorted(peaks, key=lambda name: (name not in chosen, -peaks[name]))
    left_out = [name for name in ranked[MOST_CURVES:] if name not in chosen]
    thresholds = [point.wtp for point in curve_points(result)]
    for index, name in enumerate(strategy.name for strategy in result.strategies):
        if name in peaks and name not in left_out:
            banded(axes, thresholds, [each[name] for each in chances], index, name)
    axes.set_ylim(-0.02, 1.02)
    threshold_axis(axes, result.wtp, result.units)
    key_to_bands(axes, result.evpi.level)
    if not left_out:
        return ""
    names = f": {listed(left_out)}" if len(left_out) <= 6 else ""
    return (
        f"Left out are {len(left_out)} of {len(peaks)} strategies, whose curves never pass "
        f"{peaks[left_out[0]]:.3f}{names}."
    )


def evpi_curve(result: PsaResult) -> Plot:
    points, units = curve_points(result), result.units
    peak = max(points, key=lambda point: point.evpi.estimate)
    greatest = f"It is greatest, {units.money(peak.evpi)}, at {units.rate(peak.wtp)}."

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        curve(axes, [p.wtp for p in points], [p.evpi for p in points], label="EVPI")
        if result.switches:
            x, y = [p.wtp for p in result.switches], [p.evpi.estimate for p in result.switches]
            axes.plot(x, y, "o", color=INK, label="ICER: the best strategy changes")
        axes.set(ylabel=labelled("EVPI per person", units.currency), ylim=(0, None))
        threshold_axis(axes, result.wtp, units)
        key_to_bands(axes, result.evpi.level)
        thousands(axes)
        caption(axes, greatest)
        legend(figure, 2)

    alt = f"EVPI against the threshold. {greatest}"
    return Plot("evpi", "Expected value of perfect information", alt, draw, size=size_for(0))


def convergence(result: PsaResult) -> Plot:
    judged, wtp, units = result.convergence, result.wtp, result.units
    has_icer = any(rule.rule == "icer" and rule.converged is not None for rule in judged.rules)
    series: list[tuple[str, float | None, dict[int, Estimate]]] = [
        ("Incremental net benefit", 0.0, {p.runs: p.net_benefit for p in judged.trace}),
    ]
    # Before its last unbounded point, the ICER's interval would swamp the plot.
    start = max((point.runs for point in judged.trace if point.icer is None), default=0)
    icers = {p.runs: p.icer for p in judged.trace if p.icer and p.runs > start}
    if has_icer and len(icers) > 1:
        series.append(("ICER", wtp, icers))

    def draw(figure: "Figure") -> None:
        for axes, (label, limit, points) in zip(panels(figure, len(series)), series, strict=True):
            estimates = list(points.values())
            curve(axes, list(points), estimates, marker=len(points) == 1)
            if label == "ICER":
                later = estimates[len(estimates) // 3 :]
                low, high = min(e.low for e in later), max(e.high for e in later)
                if high > low:
                    axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
            if limit is not None:
                axes.axhline(limit, label="The decision changes", **LIMIT)
            unit = units.ratio if label == "ICER" else units.currency
            axes.set(xscale="log", xlabel="Runs", ylabel=labelled(label, unit))
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            thousands(axes)
        key_to_bands(figure.axes[0], result.evpi.level)
        caption(figure.axes[0], at_threshold(wtp, units))
        legend(figure)

    title = f"Convergence: {judged.strategy} against {judged.comparator}"
    alt = (
        "Running estimates with their intervals, as runs are added. Incremental net benefit ends "
        f"at {units.money(judged.trace[-1].net_benefit)}."
    )
    return Plot("convergence", title, alt, draw, size=(7.0, 3.9))
