"""Several designs on the same scenarios, which may come from different studies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase

from ....core.errors import InputError
from ....core.estimate import Estimate
from ....optimisation.figures.exhibits import planned
from ....optimisation.results import Outputs, ScenarioResult, scenario_records
from ....optimisation.study import scenario_key
from ....simulators.builtin.descriptions.base import Level
from ..blocks import Block, Cell, Facts, Notice, Table, records_table, spread
from ..wording import listed, setting
from . import prose
from .figures import brackets_note, column_of
from .operating import scenario_columns
from .operating_plots import scenarios_plot
from .simulated import DURATION, SIZE, Simulated

MOST_DESIGNS = 8
_BRIEF_ROWS = 30

Key = tuple[str, str]


def side_by_side(simulated: Sequence[Simulated]) -> list[Block]:
    """The designs as A, B, ..., in those scenarios of the first that another has too."""
    if len(simulated) > MOST_DESIGNS:
        raise InputError(f"at most {MOST_DESIGNS} designs can be set side by side.", "compare")
    designs, first = dict(zip(ascii_uppercase, simulated, strict=False)), simulated[0]
    as_given, notes = {name: _by_key(each) for name, each in designs.items()}, []
    headings: dict[tuple[str, str], str] = {}
    for name, other in list(designs.items())[1:]:
        if levels := _counterparts(first, other):
            ours, theirs = levels
            designs[name] = _standing_in(other, theirs.output, ours.output)
            headings[name, ours.output] = f"{name} ({theirs.output})"
            notes.append(
                f"Under {ours.output}, {name} shows its output {theirs.output}, whose level "
                f"({theirs}) is the nearest to that of A ({ours})."
            )
    found = {name: _by_key(each) for name, each in designs.items()}
    for name, own in list(found.items())[1:]:
        if not (shared := [key for key in found["A"] if key in own]):
            raise InputError(
                f"{_words(designs[name])} was simulated in none of the same scenarios. To do that: "
                "trialfront power STUDY --at NAME=VALUE --scenarios-from JOB",
                "compare",
            )
        if len(shared) < len(found["A"]):
            notes.append(f"{name} has only {len(shared)} of the {len(found['A'])} scenarios of A.")
        pairs = [(found["A"][key], own[key]) for key in shared]
        if differences := _differences(first, designs[name], pairs):
            notes.append(f"{name} and A differ in more than the design: {listed(differences)}.")
    keys = [key for key in found["A"] if sum(key in own for own in found.values()) > 1]
    columns, rows = scenario_columns(first, [found["A"][key] for key in keys])
    width, shown = len(columns), list[Estimate]()
    for output in _measures(list(designs.values())):
        for name, own in found.items():
            figures = [own[key].outputs.get(output) if key in own else None for key in keys]
            if any(figures):
                shown += filter(None, figures)
                columns.append(column_of(headings.get((name, output), name), figures, output))
                rows = [[*row, figure] for row, figure in zip(rows, figures, strict=True)]
    records = [
        {"design": name, **record}
        for name, own in as_given.items()
        for record in scenario_records([own[key] for key in keys if key in own])
    ]
    title = "The designs side by side"
    table = Table(
        "side-by-side",
        title,
        columns,
        rows,
        note=brackets_note(shown),
        keys=width,
        brief=spread(len(rows), _BRIEF_ROWS),
        plain=records_table("side-by-side", title, records),
    )
    items: list[tuple[str, Cell]] = [(name, _words(each)) for name, each in designs.items()]
    plot = scenarios_plot(designs, "side-by-side")
    plots = [replace(plot, title=f"{plot.title}, by design")] if plot else []
    return [Facts(items, "The designs"), table, *(Notice(x, "note") for x in notes), *plots]


def _by_key(simulated: Simulated) -> dict[Key, ScenarioResult]:
    return {(x.hypothesis, scenario_key(simulated.varied(x))): x for x in simulated.scenarios}


def _counterparts(first: Simulated, other: Simulated) -> tuple[Level, Level] | None:
    """The levels of the two designs' like tests, if their outputs have different names.

    One simulator's `reject` may be one-sided, while another's is two-sided beside its `success`.
    """
    pairs = [
        (ours, theirs)
        for hypothesis in first.worst
        for ours in _levels(first, hypothesis)
        for theirs in _levels(other, hypothesis)
        if None in (ours.sides, theirs.sides) or ours.sides == theirs.sides
    ]

    def distance(pair: tuple[Level, Level]) -> tuple[float, bool]:
        return abs(math.log(pair[0].alpha / pair[1].alpha)), pair[0].output != pair[1].output

    nearest = min(pairs, key=distance, default=None)
    return nearest if nearest and nearest[0].output != nearest[1].output else None


def _levels(simulated: Simulated, hypothesis: str) -> list[Level]:
    """The levels that the study or the trial states under a hypothesis."""
    worst = simulated.worst.get(hypothesis)
    levels = simulated.setting(worst).levels(worst.outputs) if worst else []
    return [x for x in levels if worst and x.output in worst.outputs and x.source != "convention"]


def _standing_in(simulated: Simulated, output: str, name: str) -> Simulated:
    """`simulated`, with `output` under `name` and in place of any output of that name."""

    def renamed(outputs: Outputs) -> Outputs:
        return {name if key == output else key: x for key, x in outputs.items() if key != name}

    scenarios = [
        x.model_copy(update={"outputs": renamed(x.outputs), "rates": [*x.rates, name]})
        for x in simulated.scenarios
    ]
    hypotheses = {key: renamed(outputs) for key, outputs in simulated.hypotheses.items()}
    return replace(simulated, hypotheses=hypotheses, scenarios=scenarios)


def _words(simulated: Simulated) -> str:
    design = prose.design_words(planned(simulated.result, simulated.design))
    return f"{simulated.study.name} ({design})"


def _measures(simulated: Sequence[Simulated]) -> list[str]:
    """What two or more designs have, what a study names, and any size or duration."""
    every = [name for each in simulated for name in each.measures]
    named = {quantity.output for each in simulated for quantity in each.study.quantities}
    return [
        name
        for name in dict.fromkeys(every)
        if every.count(name) > 1 or name in named or SIZE.search(name) or DURATION.search(name)
    ]


def _differences(
    first: Simulated, other: Simulated, pairs: Sequence[tuple[ScenarioResult, ScenarioResult]]
) -> list[str]:
    """The parameters that both take, and that had other values in some shared scenario."""
    differences: dict[str, str] = {}
    for ours, theirs in pairs:
        a, b = first.setting(ours).values, other.setting(theirs).values
        for name in sorted((a.keys() & b.keys()) - first.design.keys() - other.design.keys()):
            if a[name] != b[name]:
                values = f"{setting(b[name])} against {setting(a[name])}"
                differences.setdefault(name, f"{name} is {values} under {ours.hypothesis}")
    return list(differences.values())
