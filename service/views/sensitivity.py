"""The view of one design over a range of one or two assumptions or design parameters."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ...optimisation.checks import why_withheld
from ...optimisation.figures.levels import Setting
from ...optimisation.results import SensitivityResult, sensitivity_records
from ...optimisation.study import Quantity, Study
from . import style
from .blocks import Block, Column, Heading, Notice, Plot, Table, records_table, spread
from .design.diagnostics import mark_limits
from .design.figures import brackets_note, column_of, heading, headline, label
from .wording import count, decimals, listed, setting, settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6


def blocks(result: SensitivityResult) -> list[Block]:
    study, points = result.study, result.points
    quantities = headline(study, points[0].hypotheses)
    figures = [[p.hypotheses[q.hypothesis].get(q.output) for p in points] for q in quantities]
    fixed = {name: value for name, value in result.design.items() if name not in result.varied}
    title = f"Sensitivity to {listed(result.varied)}" + (f", at {settings(fixed)}" if fixed else "")
    shown = [figure for column in figures for figure in column if figure]
    is_sampled = any(figure.full_analyses for figure in shown)
    analysed = f"There were {result.full_analyses:,} full analyses in all. " if is_sampled else ""
    liberal = [
        any(
            Setting(study, result.provenance, result.design, name, point.values).excess(outputs)
            for name, outputs in point.hypotheses.items()
        )
        for point in points
    ]
    left = (
        {n for n in study.scenarios(q.hypothesis)[0] if n not in result.varied} for q in quantities
    )
    worst = ", in the worst of its hypothesis's scenarios" if any(left) else ""
    table = Table(
        "sensitivity",
        title,
        [
            *(Column(name, decimals(values)) for name, values in result.varied.items()),
            *(
                column_of(heading(result, result.design, points[0].hypotheses, q), f)
                for q, f in zip(quantities, figures, strict=True)
            ),
            *(["test"] if any(liberal) else []),
        ],
        [
            [
                *(point.values[name] for name in result.varied),
                *(each[row] for each in figures),
                *(["liberal" if liberal[row] else None] if any(liberal) else []),
            ]
            for row, point in enumerate(points)
        ],
        note=f"Each figure is from {count(result.simulations, 'simulated trial')}{worst}. "
        f"{analysed}{brackets_note(shown)}",
        keys=len(result.varied),
        brief=spread(len(points), limit=25),
        plain=records_table("sensitivity", title, sensitivity_records(result)),
    )
    plotted = quantities[:_MOST_PANELS]
    plot = Plot(
        "sensitivity",
        title,
        f"{listed(label(study, q) for q in plotted)} against {listed(result.varied)}.",
        partial(_draw, result=result, quantities=plotted),
        size=(7.0, max(4.2, style.panel_size(len(plotted), 2)[1])),
    )
    withheld = map(Notice, filter(None, [why_withheld(result)]))
    return [Heading(study.name), *withheld, table, plot, *map(Notice, result.warnings)]


def beside_search(study: Study, result: SensitivityResult) -> list[Block]:
    """The same within the page or the report of a search of `study`, saying where it differs."""
    differences = []
    for hypothesis in result.points[0].hypotheses:
        ours = study.parameters_under(hypothesis) if hypothesis in study.hypotheses else {}
        theirs = result.study.parameters_under(hypothesis)
        changed = {
            name: theirs.get(name, "default")
            for name in ours | theirs
            if ours.get(name) != theirs.get(name) and name not in result.varied
        }
        if changed:
            differences.append(f"{settings(changed)} under {hypothesis}")
    text = f"These figures had other assumptions than the search: {listed(differences)}."
    return [Notice(text, "note"), *blocks(result)[1:]] if differences else blocks(result)[1:]


def _draw(figure: "Figure", result: SensitivityResult, quantities: list[Quantity]) -> None:
    # The name with more values goes along the axis, so that there are few lines to tell apart.
    across, *others = sorted(result.varied, key=lambda name: -len(result.varied[name]))
    numeric = not any(isinstance(value, str | bool) for value in result.varied[across])
    place: Any = float if numeric else setting
    lines = [{name: value} for name in others for value in result.varied[name]] or [{}]
    for axes, quantity in zip(style.panels(figure, len(quantities), 2), quantities, strict=True):
        for index, held in enumerate(lines):
            pairs = [
                (place(point.values[across]), estimate)
                for point in result.points
                if held.items() <= point.values.items()
                and (estimate := point.hypotheses[quantity.hypothesis].get(quantity.output))
            ]
            if numeric:
                pairs.sort(key=lambda pair: pair[0])
            x, estimates = [at for at, _ in pairs], [each for _, each in pairs]
            style.curve(axes, x, estimates, index, settings(held) or None, marker=True)
        mark_limits(axes, result.study, quantity)
        null = Setting(result.study, result.provenance, result.design, quantity.hypothesis)
        level = null.level(result.points[0].hypotheses[quantity.hypothesis])
        if level and level.output == quantity.output and level.source != "constraint":
            axes.axhline(level.alpha, **style.LIMIT)
        axes.set(xlabel=across, ylabel=style.wrapped(label(result.study, quantity), 36))
    style.legend(figure, columns=4)
