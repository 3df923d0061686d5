"""Several designs on the same scenarios, which may come from different studies."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase

from ....core.errors import InputError
from ....core.estimate import Estimate
from ....optimisation.records import scenario_records
from ....optimisation.results import ScenarioResult
from ....optimisation.study import scenario_key
from ..blocks import Block, Cell, Facts, Notice, Table, records_table, spread
from ..wording import listed, setting
from . import prose
from .characteristics import planned
from .figures import column_of, interval_levels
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
    found = {name: {_key(x, s): s for s in x.scenarios} for name, x in designs.items()}
    notes = []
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
    for output in _measures(simulated):
        for name, own in found.items():
            figures = [own[key].outputs.get(output) if key in own else None for key in keys]
            if any(figures):
                shown += filter(None, figures)
                columns.append(column_of(name, figures, output))
                rows = [[*row, figure] for row, figure in zip(rows, figures, strict=True)]
    records = [
        {"design": name, **record}
        for name, own in found.items()
        for record in scenario_records([own[key] for key in keys if key in own])
    ]
    title = "The designs side by side"
    table = Table(
        "side-by-side",
        title,
        columns,
        rows,
        note=f"Brackets hold {interval_levels(shown)} intervals, exact for rates.",
        keys=width,
        brief=spread(len(rows), _BRIEF_ROWS),
        plain=records_table("side-by-side", title, records),
    )
    items: list[tuple[str, Cell]] = [(name, _words(each)) for name, each in designs.items()]
    plot = scenarios_plot(designs, "side-by-side")
    plots = [replace(plot, title=f"{plot.title}, by design")] if plot else []
    return [Facts(items, "The designs"), table, *(Notice(x, "note") for x in notes), *plots]


def _key(simulated: Simulated, scenario: ScenarioResult) -> Key:
    return scenario.hypothesis, scenario_key(simulated.varied(scenario))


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
