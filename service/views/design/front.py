"""Plots of the Pareto front, for one to five objectives.

In SVG, the mark of the front's design number N links to ``#design-N``.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from ....optimisation.results import AssessedDesign, OptimiseResult, numbered
from ....optimisation.study import Constraint, Criterion
from .. import style
from ..blocks import Plot
from ..wording import count, listed, number
from .figures import observations, observed_values
from .picks import standing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Position = Callable[[AssessedDesign], tuple[Any, Any]]

VERDICTS: dict[str, dict[str, Any]] = {
    "confirmed": {"marker": "D", "color": style.GREEN, "label": "Confirmed afresh"},
    "simulated": {"marker": "s", "color": style.INK, "label": "Simulated afresh"},
    "withheld": {"marker": "s", "color": style.INK, "label": "No verdict"},
    "inconclusive": {"marker": "^", "color": style.ORANGE, "label": "Inconclusive"},
    "failed": {"marker": "X", "color": style.VERMILION, "label": "Failed verification"},
    "liberal": {"marker": "v", "color": style.PURPLE, "label": "Liberal test"},
}
MOST_RINGS = 1000
_MOST_LABELS = 12


def front_plots(result: OptimiseResult) -> list[Plot]:
    names = list(result.study.objectives)
    if not result.pareto:
        return []
    if len(names) == 1:
        alt = f"The simulated designs and the best one, by {names[0]}."
        return [Plot("front", "The best design", alt, lambda figure: _single(figure, result))]
    alt = f"{count(len(result.pareto), 'design')}, trading off {listed(names)}."
    if len(names) == 2:
        return [Plot("front", "Pareto front", alt, lambda figure: _pair(figure, result))]
    pairs = len(names) * (len(names) - 1) // 2
    return [
        Plot(
            "front",
            "Pareto front",
            f"{alt} Each line is a design.",
            lambda figure: _many(figure, result),
            size=(7.0, 7.4 if len(names) == 3 else 4.6),
        ),
        Plot(
            "front-pairs",
            "The front, two objectives at a time",
            alt,
            lambda figure: _all_pairs(figure, result),
            size=style.panel_size(pairs),
            place="detail",
        ),
    ]


def mark_front(axes: "Axes", result: OptimiseResult, position: Position, **look: Any) -> Any:
    """A dot for each design on the front, and a numbered mark for each one that was verified."""
    look = look or {"color": style.BLUE, "s": 16, "label": "Pareto set"}
    dots = None
    if result.pareto:
        dots = axes.scatter(*zip(*map(position, result.pareto), strict=True), zorder=3, **look)
        dots.set_urls([f"#design-{index}" for index in range(1, len(result.pareto) + 1)])
    limits = {name for name, each in result.study.constraints.items() if not each.held}
    verified = [
        (index, each)
        for index, each in numbered(result)
        # A design from beyond the space has too few figures to be placed.
        if each.verification and len(each.objectives) == len(result.study.objectives)
        if limits <= each.constraints.keys()
    ]
    for index, each in verified:
        mark = {**_look(result, each), "edgecolors": "white", "linewidths": 0.7, "s": 58}
        if "c" in look:  # the colour of the dot beneath carries an objective
            mark |= {"edgecolors": mark.pop("color"), "facecolors": "none"}
            mark |= {"s": 120, "linewidths": 1.3}
        drawn = axes.scatter(*position(each), zorder=4, **mark)
        if index:
            drawn.set_urls([f"#design-{index}"])
            if len(verified) <= _MOST_LABELS:
                _number(axes, index, position(each))
    return dots


def _look(result: OptimiseResult, assessed: AssessedDesign) -> dict[str, Any]:
    """The mark of a verified design."""
    return VERDICTS[(standing(result, assessed) or "").rpartition(" ")[2]]


def _number(axes: "Axes", index: int, at: tuple[float, float]) -> None:
    axes.annotate(f"#{index}", at, (6, 6), textcoords="offset points", fontsize=8.5, zorder=5)


def _axis_label(result: OptimiseResult, name: str) -> str:
    objective = result.study.objectives[name]
    modelled = any(each.objectives[name].source == "model" for each in result.pareto)
    direction = "lower" if objective.sign > 0 else "higher"
    if objective.hypothesis in result.study.hypotheses:
        name += f" under {objective.hypothesis}"
    return f"{name} ({'estimated; ' if modelled else ''}{direction} is better)"


def _at(x: str, y: str) -> Position:
    return lambda each: (each.objectives[x].estimate, each.objectives[y].estimate)


def whole_ticks(axis: Any, values: Sequence[Any]) -> None:
    """Keep ticks on whole numbers where the values are whole."""
    if all(not isinstance(value, str) and value == round(value) for value in values):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _tidy(axes: "Axes", result: OptimiseResult, x: str, y: str) -> None:
    xs, ys = zip(*map(_at(x, y), result.pareto), strict=True)
    whole_ticks(axes.xaxis, xs)
    whole_ticks(axes.yaxis, ys)
    axes.margins(0.08)


def _pair(figure: "Figure", result: OptimiseResult) -> None:
    study, axes = result.study, figure.subplots()
    (x, across), (y, up) = study.objectives.items()
    front = sorted(result.pareto, key=lambda each: across.sign * each.objectives[x].estimate)
    xs, ys = zip(*map(_at(x, y), front), strict=True)
    axes.plot(xs, ys, drawstyle="steps-post", color=style.BLUE, linewidth=1, alpha=0.6)
    if across.quantity or up.quantity:
        tall, wide = (style.error_bars([each.objectives[n] for each in front]) for n in (y, x))
        axes.errorbar(xs, ys, tall, wide, fmt="none", color=style.BLUE, linewidth=0.7, alpha=0.5)
    mark_front(axes, result, _at(x, y))
    _tidy(axes, result, x, y)
    if len(front) > 2:  # the initial designs lie far off, and would squeeze the front into a corner
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if seen := observations(study, result.evaluations):
        mark_seen(axes, observed_values(study, across, seen), observed_values(study, up, seen))
    axes.set(xlabel=_axis_label(result, x), ylabel=_axis_label(result, y))
    style.legend(figure, columns=4)


def mark_seen(axes: "Axes", x: Sequence[Any], y: Sequence[Any]) -> None:
    """A ring for each simulated design, or a dot where rings would hide the plot."""
    label = "Simulated in the search"
    if len(x) > MOST_RINGS:
        axes.plot(x, y, ".", color=style.GREY, ms=3, mew=0, label=label, rasterized=True)
    else:
        axes.scatter(x, y, 12, facecolors="none", edgecolors=style.GREY, lw=0.7, label=label)


def _single(figure: "Figure", result: OptimiseResult) -> None:
    """What was observed against what it costs: the one objective and the first limit on it."""
    study, axes = result.study, figure.subplots()
    [(name, objective)] = study.objectives.items()
    limits = sorted(study.constraints.items(), key=lambda item: item[1].quantity is None)
    seen = observations(study, result.evaluations)

    def read(key: str, criterion: Criterion) -> tuple[str, list[Any], Callable[..., Any]]:
        table = "constraints" if isinstance(criterion, Constraint) else "objectives"
        values = observed_values(study, criterion, seen)
        return key, values, lambda each: getattr(each, table)[key].estimate

    first = next(iter(study.design))
    other = read(*limits[0]) if limits else (
        first, [each.design[first] for each in seen], lambda each: each.design[first]
    )  # fmt: skip
    limit_is_up = bool(limits and limits[0][1].quantity)
    x, y = (read(name, objective), other) if limit_is_up else (other, read(name, objective))
    mark_seen(axes, x[1], y[1])
    if limits:
        key, constraint = limits[0]
        line = axes.axhline if limit_is_up else axes.axvline
        line(constraint.limit, **style.LIMIT, label=f"{key} {constraint.describe()}")
    look = {"color": style.BLUE, "s": 40}
    if not result.pareto[0].verification:
        look["label"] = "Best design"
    mark_front(axes, result, lambda each: (x[2](each), y[2](each)), **look)
    axes.set(xlabel=x[0], ylabel=y[0])
    style.legend(figure, columns=4)


def _many(figure: "Figure", result: OptimiseResult) -> None:
    names = list(result.study.objectives)
    if len(names) > 3:
        _parallel(figure.subplots(), result, labelled=True)
    else:
        upper, lower = figure.subfigures(2, squeeze=False, height_ratios=(3, 2)).flat
        axes = upper.subplots()
        # Colour is read least exactly, so it gets the objective with the fewest distinct values.
        shade = min(reversed(names), key=lambda name: len(set(_values(result, name))))
        x, y = (name for name in names if name != shade)
        dots = mark_front(axes, result, _at(x, y), c=_values(result, shade), s=26)
        _tidy(axes, result, x, y)
        axes.set(xlabel=_axis_label(result, x), ylabel=_axis_label(result, y))
        bar = upper.colorbar(dots, ax=axes, label=_axis_label(result, shade))
        whole_ticks(bar.ax.yaxis, _values(result, shade))
        _parallel(lower.subplots(), result, labelled=False)
    style.legend(figure, columns=4)


def _values(result: OptimiseResult, name: str) -> list[float]:
    return [each.objectives[name].estimate for each in result.pareto]


def _parallel(axes: "Axes", result: OptimiseResult, labelled: bool) -> None:
    """One upright scale for each objective, with its best value at the foot."""
    from matplotlib.collections import LineCollection

    objectives, heights = result.study.objectives, []
    for place, (name, objective) in enumerate(objectives.items()):
        values = _values(result, name)
        best, worst = (min(values), max(values))[:: objective.sign]
        heights.append([(v - best) / (worst - best) if worst != best else 0.5 for v in values])
        axes.plot([place, place], [0, 1], color=style.GREY, linewidth=0.8)
        axes.text(place, -0.05, _short(best), ha="center", va="top")
        axes.text(place, 1.04, _short(worst), ha="center", va="bottom")
    lines = [list(enumerate(column)) for column in zip(*heights, strict=True)]
    faint = min(0.6, max(0.06, 14 / len(lines)))
    bundle = LineCollection(lines, colors=style.BLUE, linewidths=0.8, alpha=faint)
    bundle.set_urls([f"#design-{index}" for index in range(1, len(lines) + 1)])
    axes.add_collection(bundle)
    axes.plot([], [], color=style.BLUE, linewidth=0.8, label="A design on the front")
    labels: dict[float, list[str]] = {}
    for index, (each, line) in enumerate(zip(result.pareto, lines, strict=True), 1):
        if each.verification:
            look = _look(result, each)
            axes.plot(*zip(*line, strict=True), **(look if labelled else {**look, "label": None}))
            labels.setdefault(round(line[0][1] * 12) / 12, []).append(f"#{index}")
    for height, numbers in labels.items():
        axes.text(-0.06, height, ", ".join(numbers[:3]), ha="right", va="center", fontsize=8.5)
    axes.set_xticks(range(len(objectives)), [style.wrapped(name, 16) for name in objectives])
    axes.set_yticks([0, 1], ["best", "worst"])
    axes.set(xlim=(-0.45, len(objectives) - 0.8), ylim=(-0.17, 1.15))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)


def _short(value: float) -> str:
    return number(value if value == round(value) or value > 1000 else float(f"{value:.4g}"))


def _all_pairs(figure: "Figure", result: OptimiseResult) -> None:
    pairs = list(combinations(result.study.objectives, 2))
    for axes, (x, y) in zip(style.panels(figure, len(pairs)), pairs, strict=True):
        mark_front(axes, result, _at(x, y), color=style.BLUE, s=7, alpha=0.6, label="Pareto set")
        _tidy(axes, result, x, y)
        axes.set(xlabel=x, ylabel=y)
    style.legend(figure, columns=4)
