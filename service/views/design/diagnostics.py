"""Plots of how a search went, and of how far its surrogate can be trusted."""

from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from ....optimisation.diagnostic_records import Calibration, Slice, Surface
from ....optimisation.results import OptimiseResult
from ....optimisation.study import Choice, Quantity, Study
from .. import style
from ..blocks import Block, Plot, Table
from ..wording import settings
from .figures import Observed, constraints_on, label, observations
from .front import MOST_RINGS, mark_front, mark_seen, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR = 0.1  # of a parameter's range
_MOST_BARS = 300


def mark_limits(axes: "Axes", study: Study, quantity: Quantity) -> None:
    for constraint in constraints_on(study, quantity).values():
        axes.axhline(constraint.limit, **style.LIMIT, label="Limit")


def surface_plots(result: OptimiseResult) -> list[Block]:
    """For two design parameters: the surrogate's contours, under the simulated designs."""
    plots: list[Block] = []
    for index, surface in enumerate(result.diagnostics.surfaces, 1):
        name = label(result.study, Quantity(surface.hypothesis, surface.output))
        alt = f"Contours of modelled {name} over {surface.x} and {surface.y}."
        draw = partial(_surface, result=result, surface=surface)
        plots.append(Plot(f"contours-{index}", f"Modelled {name}", alt, draw, place="detail"))
    return plots


def diagnostic_blocks(result: OptimiseResult) -> list[Block]:
    study, diagnostics = result.study, result.diagnostics
    blocks: list[Block] = []
    if any(point.hypervolume > 0 for point in diagnostics.hypervolume):
        alt = "The front's hypervolume against trials simulated. It levels off as a search settles."
        draw = partial(_hypervolume, result=result)
        title = "Hypervolume as the search went on"
        blocks.append(Plot("hypervolume", title, alt, draw, size=(7.0, 3.2), place="detail"))
    by_quantity: dict[Quantity, list[Slice]] = {}
    for piece in diagnostics.slices:
        by_quantity.setdefault(Quantity(piece.hypothesis, piece.output), []).append(piece)
    for index, (quantity, pieces) in enumerate(by_quantity.items(), 1):
        blocks.append(
            Plot(
                f"slices-{index}",
                f"Slices of the surrogate for {label(study, quantity)}",
                "The surrogate and its interval along each design parameter, with observations.",
                partial(_slices, result=result, pieces=pieces),
                size=style.panel_size(len(pieces)),
                place="detail",
            )
        )
    checked = [each for each in diagnostics.calibration if each.errors]
    for index, calibration in enumerate(checked, 1):
        name = label(study, Quantity(calibration.hypothesis, calibration.output))
        blocks.append(
            Plot(
                f"calibration-{index}",
                f"Prediction against observation: {name}",
                "What was observed against what was predicted beforehand, and a normal plot of "
                "the standardised errors. Both should follow the diagonal.",
                partial(_calibration, result=result, calibration=calibration),
                size=(7.0, 3.6),
                place="detail",
            )
        )
    return [*blocks, _calibration_table(study, checked)] if checked else blocks


def _calibration_table(study: Study, checked: list[Calibration]) -> Table:
    return Table(
        "calibration",
        "The surrogate's predictions, checked against later trials",
        ["quantity", "predictions", "within 1.96 SE", "calibrated", "smooth"],
        [
            [
                label(study, Quantity(each.hypothesis, each.output)),
                len(each.errors),
                sum(abs(error) <= 1.96 for error in each.errors),
                each.calibrated,
                not each.rough,
            ]
            for each in checked
        ],
        note="About 19 in 20 predictions should lie within 1.96 standard errors.",
        place="detail",
    )


def _surface(figure: "Figure", result: OptimiseResult, surface: Surface) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.ticker import MaxNLocator

    study, axes = result.study, figure.subplots()
    quantity = Quantity(surface.hypothesis, surface.output)
    grid = (surface.x_values, surface.y_values, surface.means)
    pale = ListedColormap(colormaps["Blues"]([step / 100 for step in range(2, 55)]))
    means = [mean for row in surface.means for mean in row]
    levels = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(min(means), max(means))
    filled = axes.contourf(*grid, levels=levels, cmap=pale)
    figure.colorbar(filled, ax=axes, label=style.wrapped(label(study, quantity), 45))
    for name, constraint in constraints_on(study, quantity).items():
        if min(means) < constraint.limit < max(means):
            axes.contour(*grid, [constraint.limit], colors=style.INK, linestyles="--", linewidths=1)
            axes.plot([], [], **style.LIMIT, label=f"{name} = {constraint.limit:g}")
    seen = observations(study, result.evaluations)
    x, y = ([each.design[name] for each in seen] for name in (surface.x, surface.y))
    if len(seen) > MOST_RINGS:
        mark_seen(axes, x, y)
    elif seen:
        most = max(each.simulations for each in seen)
        axes.scatter(
            x,
            y,
            s=[8 + 110 * each.simulations / most for each in seen],
            facecolors="none",
            edgecolors=style.INK,
            linewidths=0.6,
            label="Simulated (larger: more trials)",
        )
    mark_front(axes, result, lambda each: (each.design[surface.x], each.design[surface.y]))
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.set(xlabel=surface.x, ylabel=surface.y)
    axes.grid(visible=False)
    style.legend(figure)


def _hypervolume(figure: "Figure", result: OptimiseResult) -> None:
    points, axes = result.diagnostics.hypervolume, figure.subplots()
    axes.plot(
        [point.simulations for point in points],
        [point.hypervolume for point in points],
        marker="o" if len(points) < 60 else "",
        markersize=3,
    )
    axes.set(xlabel="trials simulated", ylabel="hypervolume", xlim=(0, None), ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)  # millions take room


def _distance(study: Study, seen: Observed, piece: Slice) -> float:
    """How far `seen` lies from the slice, as the largest share of another parameter's range."""
    gaps = [0.0]
    for name, parameter in study.design.items():
        here, there = seen.design.get(name), piece.through[name]
        if name != piece.parameter and here != there:
            if isinstance(parameter, Choice) or here is None or len(set(parameter.ends)) < 2:
                return 1.0
            low, high = map(float, parameter.ends)
            gaps.append(abs(float(here) - float(there)) / (high - low))
    return max(gaps)


def _slices(figure: "Figure", result: OptimiseResult, pieces: list[Slice]) -> None:
    study = result.study
    quantity = Quantity(pieces[0].hypothesis, pieces[0].output)
    seen = [each for each in observations(study, result.evaluations) if quantity in each.figures]
    for axes, piece in zip(style.panels(figure, len(pieces), sharey=True), pieces, strict=True):
        place: Any = str if isinstance(study.design[piece.parameter], Choice) else float
        style.curve(axes, list(map(place, piece.values)), piece.estimates, label="Surrogate")
        near = [(each, _distance(study, each, piece)) for each in seen]
        if len(study.design) > 2:  # few designs then lie near any one slice
            far = [each for each, gap in near if gap > _NEAR][-_MOST_BARS:]
            x = [place(each.design[piece.parameter]) for each in far]
            y = [each.figures[quantity].estimate for each in far]
            axes.plot(x, y, ".", ms=3, color=style.GREY, alpha=0.35, label="Elsewhere")
        for name, colour, chosen in (
            ("Observed near this slice", style.GREY, [e for e, gap in near if 0 < gap <= _NEAR]),
            ("Observed on it", style.VERMILION, [each for each, gap in near if gap == 0]),
        ):
            chosen = sorted(chosen, key=lambda each: -each.simulations)[:_MOST_BARS]
            if figures := [each.figures[quantity] for each in chosen]:
                x = [place(each.design[piece.parameter]) for each in chosen]
                y, bars = [each.estimate for each in figures], style.error_bars(figures)
                axes.errorbar(x, y, bars, fmt="o", ms=3, lw=0.6, color=colour, label=name)
        mark_limits(axes, study, quantity)
        if place is float:
            whole_ticks(axes.xaxis, piece.values)
        held = {name: value for name, value in piece.through.items() if name != piece.parameter}
        at = settings(
            {n: float(f"{v:.3g}") if isinstance(v, float) else v for n, v in held.items()}
        )
        axes.set_title(style.wrapped(at, 96 // min(3, len(pieces))), fontsize=8)
        axes.set_xlabel(piece.parameter)
    figure.supylabel(quantity.output, fontsize=9.5)
    style.legend(figure, columns=5)


def _calibration(figure: "Figure", result: OptimiseResult, calibration: Calibration) -> None:
    left, right = figure.subplots(1, 2)
    output = calibration.output
    pairs = [
        (each.predicted[output], each.outputs[output])
        for each in result.evaluations
        if each.hypothesis == calibration.hypothesis
        and output in each.predicted
        and output in each.outputs
    ]
    x, y = ([pair[side].estimate for pair in pairs] for side in (0, 1))
    bars = style.error_bars([seen for _, seen in pairs]) if len(pairs) <= _MOST_BARS else None
    left.errorbar(x, y, bars, fmt="o", ms=3, lw=0.5, alpha=0.7, rasterized=len(x) > 1000)
    if x:
        left.plot([min(x + y), max(x + y)], [min(x + y), max(x + y)], **style.LIMIT)
    left.set(xlabel="predicted beforehand", ylabel="observed")
    errors = sorted(calibration.errors)
    expected = [NormalDist().inv_cdf((rank + 0.5) / len(errors)) for rank in range(len(errors))]
    right.plot(expected, errors, "o", ms=3, alpha=0.7, rasterized=len(errors) > 1000)
    right.axline((0, 0), slope=1, **style.LIMIT)
    right.set(xlabel="normal quantile", ylabel="standardised error")
