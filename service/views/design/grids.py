"""Outputs that are vectors, with a column for each dose, arm or basket."""

from dataclasses import replace

from ....core.estimate import Estimate
from ....simulators.builtin.descriptions import Description
from ..blocks import Cell, Column, Table, spread
from ..wording import number
from .figures import column_of, interval_levels
from .simulated import Simulated

_BRIEF_ROWS = 30


def grids(simulated: Simulated) -> list[Table]:
    """One table for the vectors that have the same elements. The outputs' CSV file has them too."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for vector, elements in simulated.vectors.items():
        alike.setdefault(tuple(elements), []).append(vector)
    tables = []
    for place, (shared, vectors) in enumerate(alike.items(), start=1):
        table = _grid(simulated, f"grid_{place}" if place > 1 else "grid", shared, vectors)
        trial = simulated.setting(simulated.scenarios[0]).description
        is_known = trial and not trial.by_element.keys().isdisjoint(vectors)
        tables.append(_by_scenario(simulated, table, trial) if trial and is_known else table)
    return tables


def _by_scenario(simulated: Simulated, grid: Table, trial: Description) -> Table:
    """A built-in trial's grid as its field lays it out: each scenario's truth, then its figures."""
    figures = {(row[0], row[1]): row[2:] for row in grid.rows}
    elements = [replace(each, group=trial.element) for each in grid.headers[2:-1]]
    rows: list[list[Cell]] = []
    for scenario in simulated.scenarios:
        name, values = simulated.name(scenario), simulated.setting(scenario).values
        first = len(rows)
        for key, label in trial.by_element.items():
            if cells := figures.get((key, name)) or [number(x) for x in values.get(key, ())]:
                blanks = [None] * (len(elements) + 1 - len(cells))
                rows.append([name if len(rows) == first else None, label, *cells, *blanks])
    columns: list[Column | str] = ["scenario", "", *elements, "±"]
    title, brief = f"Results by {trial.element}", range(min(len(rows), _BRIEF_ROWS))
    return replace(grid, title=title, columns=columns, rows=rows, brief=brief)


def _grid(simulated: Simulated, name: str, elements: tuple[str, ...], vectors: list[str]) -> Table:
    rows: list[list[Cell]] = []
    whole: list[list[Cell]] = []
    shown: list[Estimate] = []
    for vector in vectors:
        outputs = [f"{vector}[{element}]" for element in elements]
        # A row has one output, so digits go by row: a rate needs more of them than a count.
        digits = column_of(vector, (x for each in outputs for x in simulated.figures(each))).digits
        for scenario in simulated.scenarios:
            figures = [scenario.outputs.get(output) for output in outputs]
            if not (known := [each for each in figures if each]):
                continue
            error = max(max(x.high - x.estimate, x.estimate - x.low) for x in known)
            keys = vector, simulated.name(scenario)
            cells = (x and number(x.estimate, digits) for x in figures)
            rows.append([*keys, *cells, number(float(f"{error:.2g}"))])
            whole.append([*keys, *figures])
            shown += known
    title = "Means by element"
    columns: list[Column | str] = ["output", "scenario", *map(Column, elements)]
    note = f"± is the furthest that a {interval_levels(shown)} interval in the row reaches."
    plain = Table(name, title, columns, whole, keys=2)
    brief = spread(len(rows), _BRIEF_ROWS)
    return Table(name, title, [*columns, "±"], rows, note=note, keys=2, brief=brief, plain=plain)
