"""Plots of a design's operating characteristics over its scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ....optimisation.results import ScenarioResult
from ....optimisation.study import Quantity
from .. import style
from ..blocks import Place, Plot
from ..wording import listed, settings
from . import prose
from .figures import headline
from .simulated import DURATION, SIZE, Simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 6
_MOST_LINES = 6
_MOST_BARS = 16
_MOST_NAMED = 30


class Series(NamedTuple):
    """One design's scenarios of a hypothesis. `label` names it, where there are several designs."""

    label: str
    simulated: Simulated
    scenarios: list[ScenarioResult]


def operating_plots(simulated: Simulated) -> list[Plot]:
    place: Place = "summary" if simulated.has_scenarios else "detail"
    plots = [scenarios_plot({"": simulated}), _spread_plot(simulated), _stopping_plot(simulated)]
    return [replace(plot, place=place) for plot in plots if plot]


def scenarios_plot(designs: dict[str, Simulated], name: str = "scenarios") -> Plot | None:
    """Power, type I error and whatever else the first design's study names, over the scenarios."""
    first = next(iter(designs.values()))
    shown = [
        quantity
        for quantity in headline(first.study, first.hypotheses)
        if len(first.by_hypothesis.get(quantity.hypothesis, ())) > (len(designs) == 1)
    ][:_MOST_PANELS]
    if not shown:
        return None
    subjects = listed(dict.fromkeys(_subject(first, quantity) for quantity in shown))
    title = f"{prose.capital(subjects)} over the scenarios"
    draw = partial(_draw_scenarios, designs=designs, quantities=shown)
    size = (7.0, max(3.8, style.panel_size(len(shown), 2)[1] + 0.4 * (len(shown) > 2)))
    return Plot(name, title, f"{title}, with intervals and limits.", draw, size=size)


def _subject(simulated: Simulated, quantity: Quantity) -> str:
    worst, output = simulated.worst[quantity.hypothesis], quantity.output
    is_rate = output in simulated.rates
    return prose.subject(simulated.setting(worst), worst.outputs, output, is_rate).words


def _draw_scenarios(
    figure: "Figure", designs: dict[str, Simulated], quantities: list[Quantity]
) -> None:
    first = next(iter(designs.values()))
    for axes, quantity in zip(style.panels(figure, len(quantities), 2), quantities, strict=True):
        hypothesis, output = quantity
        series = [
            Series(label, each, [x for x in own if output in x.outputs])
            for label, each in designs.items()
            for own in [each.by_hypothesis.get(hypothesis, [])]
        ]
        if not _draw_curves(axes, series, output):
            _draw_points(axes, series, output)
        place = first.setting(first.worst[hypothesis])
        limits = [each.limit for each in prose.limits_on(place, output)]
        levels = [x.alpha for x in place.levels(first.hypotheses[hypothesis]) if x.output == output]
        for limit in limits or levels:
            axes.axhline(limit, **style.LIMIT, label="Limit" if limits else "Level")
        axes.set_title(style.wrapped(f"Under {hypothesis}", 40))
        axes.set_ylabel(style.wrapped(prose.capital(_subject(first, quantity)), 30))
    style.legend(figure, columns=3)


def _draw_curves(axes: "Axes", series: Sequence[Series], output: str) -> bool:
    """Lines along the number that takes most values, if the scenarios make a few such lines."""
    points = [(each, each.simulated.varied(x), x) for each in series for x in each.scenarios]
    if not points or any(x.name or varied.keys() != points[0][1].keys() for _, varied, x in points):
        return False
    numbers = [n for n in points[0][1] if all(type(v[n]) in (int, float) for _, v, _ in points)]
    if not numbers:
        return False
    across = max(numbers, key=lambda name: len({varied[name] for _, varied, _ in points}))
    lines: dict[str, list[ScenarioResult]] = {}
    for each, varied, scenario in points:
        held = settings({name: value for name, value in varied.items() if name != across})
        lines.setdefault(", ".join(filter(None, [each.label, held])), []).append(scenario)
    for index, (label, line) in enumerate(lines.items()):
        line.sort(key=lambda scenario: scenario.values[across])
        x, figures = [s.values[across] for s in line], [s.outputs[output] for s in line]
        if len(lines) > _MOST_LINES:
            others = "One line for each value of the other parameters"
            estimates = [each.estimate for each in figures]
            axes.plot(x, estimates, color=style.BLUE, alpha=0.4, linewidth=0.8, label=others)
        else:
            style.curve(axes, x, figures, index, label or None, marker=len(x) <= _MOST_NAMED)
    axes.set_xlabel(across)
    return True


def _draw_points(axes: "Axes", series: Sequence[Series], output: str) -> None:
    every = (each.simulated.own_name(x) for each in series for x in each.scenarios)
    places = {name: place for place, name in enumerate(dict.fromkeys(every), 1)}
    for index, each in enumerate(series):
        shift = 0.5 * ((index + 0.5) / len(series) - 0.5)
        figures = [x.outputs[output] for x in each.scenarios]
        axes.errorbar(
            [places[each.simulated.own_name(x)] + shift for x in each.scenarios],
            [figure.estimate for figure in figures],
            style.error_bars(figures),
            fmt=style.MARKERS[index % len(style.MARKERS)],
            color=style.series(index)["color"],
            label=each.label or None,
        )
    axes.set_xlim(0.5, len(places) + 0.5)
    if len(places) > _MOST_NAMED:
        axes.set_xlabel("Scenario, in the order of the table")
    else:
        labels = [style.wrapped(name, 22) for name in places]
        axes.set_xticks(list(places.values()), labels, rotation=40, ha="right")


def _spread_plot(simulated: Simulated) -> Plot | None:
    scenarios = simulated.sample(_MOST_BARS)
    varying = [
        name
        for name in simulated.measures
        if any((own := each.spreads.get(name)) and own.sd.estimate for each in scenarios)
    ]
    firsts = (next(filter(kind.search, varying), None) for kind in (SIZE, DURATION))
    if not (outputs := list(dict.fromkeys(filter(None, firsts)))):
        return None

    def draw(figure: "Figure") -> None:
        for axes, name in zip(
            style.panels(figure, len(outputs), sharey=True), outputs, strict=True
        ):
            for row, each in enumerate(scenarios):
                if own := each.spreads.get(name):
                    at = {share: x.estimate for share, x in own.quantiles.items()}
                    thin = {"color": style.GREY, "linewidth": 1, "label": "5% to 95%"}
                    thick = {"color": style.SKY, "linewidth": 7, "label": "25% to 75%"}
                    axes.hlines(row, at["0.05"], at["0.95"], **thin)  # type: ignore[arg-type]
                    axes.hlines(row, at["0.25"], at["0.75"], **thick)  # type: ignore[arg-type]
                    axes.plot(at["0.5"], row, "|", color=style.INK, markersize=10, label="Median")
                    axes.plot(
                        each.outputs[name].estimate, row, "o", color=style.VERMILION, label="Mean"
                    )
            axes.set_xlabel(name)
            _name_rows(axes, simulated, scenarios)
        style.legend(figure, columns=4)

    title = f"The spread of {listed(outputs)} between trials{_part(simulated, scenarios)}"
    alt = f"Quantiles and the mean of {listed(outputs)} in each scenario."
    return Plot("spread", title, alt, draw, size=_bars_size(scenarios))


def _stopping_plot(simulated: Simulated) -> Plot | None:
    if not simulated.looks:
        return None
    scenarios = simulated.sample(_MOST_BARS)
    # Like reasons share a colour, which darkens with the look.
    reasons: dict[str, list[str]] = {}
    for name in simulated.looks:
        reasons.setdefault(name.rstrip("0123456789"), []).append(name)
    stacks = sorted(reasons.values())

    def draw(figure: "Figure") -> None:
        axes, ends = figure.subplots(), [0.0] * len(scenarios)
        for index, names in enumerate(stacks):
            for place, name in enumerate(names, 1):
                shares = [x.outputs[name].estimate if name in x.outputs else 0 for x in scenarios]
                axes.barh(
                    range(len(scenarios)),
                    shares,
                    left=ends,
                    color=style.series(index)["color"],
                    alpha=(1 + 4 * place / len(names)) / 5,
                    edgecolor="white",
                    label=name.partition("=")[2] or name,
                )
                ends = [end + share for end, share in zip(ends, shares, strict=True)]
        axes.set(xlim=(0, max(1, *ends)), xlabel="Share of trials")
        _name_rows(axes, simulated, scenarios)
        style.legend(figure, columns=3)

    title = f"{simulated.looks_title}{_part(simulated, scenarios)}"
    alt = "The share of trials with each outcome at each look, in each scenario."
    width, height = _bars_size(scenarios)
    return Plot("stopping", title, alt, draw, size=(width, height + len(simulated.looks) / 15))


def _name_rows(axes: "Axes", simulated: Simulated, scenarios: Sequence[ScenarioResult]) -> None:
    labels = [style.wrapped(simulated.name(each), 36) for each in scenarios]
    axes.set_yticks(range(len(scenarios)), labels)
    axes.set_ylim(len(scenarios) - 0.4, -0.6)
    axes.grid(False, axis="y")


def _part(simulated: Simulated, shown: Sequence[ScenarioResult]) -> str:
    total = len(simulated.scenarios)
    return f", in {len(shown)} of the {total:,} scenarios" if len(shown) < total else ""


def _bars_size(scenarios: Sequence[ScenarioResult]) -> tuple[float, float]:
    return 7.0, 1.5 + 0.28 * max(len(scenarios), 3)
