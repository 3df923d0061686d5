"""The cost-effectiveness plane, acceptability, EVPI and convergence."""

from typing import TYPE_CHECKING

from ....core.estimate import Estimate
from ....economics.decision.results import Convergence, PsaResult
from ..blocks import Plot
from ..style import GREY, INK, LIMIT, MARKERS, PALETTE, curve, legend, panels, wrapped
from ..wording import listed, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

THRESHOLD = "Willingness to pay for a unit of effect"
MOST_CURVES = 8


def thousands(axes: "Axes", which: str = "xy") -> None:
    for name in which:
        getattr(axes, f"{name}axis").set_major_formatter(lambda value, _: number(round(value, 10)))


def plane(result: PsaResult) -> Plot:
    names = [strategy.name for strategy in result.strategies]
    means = {result.reference: (0.0, 0.0)} | {
        each.strategy: (each.effect.estimate, each.cost.estimate)
        for each in result.comparisons
        if each.cost and each.effect
    }

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for cloud in result.plane:
            colour = PALETTE[names.index(cloud.strategy) % len(PALETTE)]
            axes.scatter(
                cloud.effects, cloud.costs, 7, colour, alpha=0.3, linewidths=0, rasterized=True
            )
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=0.8)
        if len(names) > 2 and result.frontier:
            steps = [result.frontier[0].comparator, *(each.strategy for each in result.frontier)]
            x, y = zip(*(means[name] for name in steps), strict=True)
            axes.plot(x, y, color=INK, linewidth=1, label="Efficient frontier")
        for index, name in enumerate(names):
            axes.plot(
                *means[name],
                linestyle="",
                marker=MARKERS[index % len(MARKERS)],
                color=PALETTE[index % len(PALETTE)],
                markeredgecolor=INK,
                markersize=8,
                label=wrapped(name, 30),
            )
        if result.wtp is not None:
            axes.axline((0, 0), slope=result.wtp, label=f"Threshold {number(result.wtp)}", **LIMIT)
        axes.set(xlabel="Incremental effect", ylabel="Incremental cost")
        thousands(axes)
        legend(figure, 4)

    alt = (
        f"Runs and means of {listed(cloud.strategy for cloud in result.plane)}, less "
        f"{result.reference}. Points below the threshold's line are cost-effective."
    )
    return Plot("plane", f"Cost-effectiveness plane, against {result.reference}", alt, draw)


def acceptability(result: PsaResult) -> Plot:
    points = result.curves
    thresholds = [point.wtp for point in points]
    names = [strategy.name for strategy in result.strategies]
    chosen = list(dict.fromkeys(point.best for point in points))
    peaks = {name: max(p.probability_best[name].estimate for p in points) for name in names}
    shown = {*chosen, *sorted(names, key=lambda name: -peaks[name])[:MOST_CURVES]}

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for name in chosen:
            # The frontier jumps where the best strategy changes, so it is drawn in pieces.
            heights = [
                point.probability_best[name].estimate if point.best == name else float("nan")
                for point in points
            ]
            label = "Frontier: the best on average"
            axes.plot(thresholds, heights, "o", color=INK, fillstyle="none", zorder=3, label=label)
        for index, name in enumerate(names):
            if name in shown:
                estimates = [point.probability_best[name] for point in points]
                curve(axes, thresholds, estimates, index, wrapped(name, 30))
        _mark_threshold(axes, result.wtp)
        axes.set(xlabel=THRESHOLD, ylabel="Probability of being best", ylim=(-0.02, 1.02))
        thousands(axes, "x")
        legend(figure, 4)

    alt = (
        f"The probability that each strategy is best, at thresholds from {number(thresholds[0])} "
        f"to {number(thresholds[-1])}. The best on average is {', then '.join(chosen)}."
    )
    return Plot("acceptability", "Acceptability curves and frontier", alt, draw)


def evpi_curve(result: PsaResult) -> Plot:
    peak = max(result.curves, key=lambda point: point.evpi.estimate)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        curve(axes, [p.wtp for p in result.curves], [p.evpi for p in result.curves])
        _mark_threshold(axes, result.wtp)
        axes.set(xlabel=THRESHOLD, ylabel="EVPI per person", ylim=(0, None))
        thousands(axes)

    alt = f"EVPI against the threshold. It is greatest, {peak.evpi}, at {number(peak.wtp)}."
    return Plot("evpi", "Expected value of perfect information", alt, draw)


def _mark_threshold(axes: "Axes", wtp: float | None) -> None:
    low, high = axes.get_xlim()
    if wtp is not None and low <= wtp <= high:
        axes.axvline(wtp, color=GREY, linestyle=":", linewidth=1)


def convergence(judged: Convergence, wtp: float | None) -> Plot:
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
                axes.axhline(limit, **LIMIT)
            axes.set(xscale="log", xlabel="Runs", title=label)
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            thousands(axes)

    title = f"Convergence: {judged.strategy} against {judged.comparator}"
    alt = (
        "Running estimates with their intervals, as runs are added. Incremental net benefit ends "
        f"at {judged.trace[-1].net_benefit}."
    )
    return Plot("convergence", title, alt, draw, size=(7.0, 3.6))
