"""The tables of a design's operating characteristics: scenarios down, measures across."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

from ....core.paths import value_at
from ....optimisation.figures.worst_case import figure_over, stands_out
from ....optimisation.results import ScenarioResult, output_records, scenario_records
from ....optimisation.study import Quantity
from ..blocks import Block, Cell, Column, Table, Text, records_table, spread
from ..wording import decimals, listed, number, setting
from .figures import (
    brackets_note,
    column_of,
    constraints_on,
    limit_words,
    trials_of,
    trials_words,
)
from .grids import grids
from .operating_plots import operating_plots
from .simulated import SQUARED_ERROR, Simulated

_BRIEF_ROWS = 30
_FEW_MEASURES = 12
_MOST_SPREAD_ROWS = 60
_QUANTILES = {"0.1": "10%", "0.5": "median", "0.9": "90%"}


def operating_blocks(simulated: Simulated, title: str) -> list[Block]:
    """The table, with what it claims, and then the finer tables and the plots."""
    blocks: list[Block] = [operating_table(simulated, title), *map(Text, claims(simulated))]
    blocks += filter(
        None, [*grids(simulated), _stopping_table(simulated), _spread_table(simulated)]
    )
    long = output_records(simulated.hypotheses, simulated.scenarios)
    return [*blocks, records_table("outputs", title, long), *operating_plots(simulated)]


def operating_table(simulated: Simulated, title: str) -> Table:
    scenarios, repeats = simulated.scenarios, _repeats(simulated)
    shown = [name for name in simulated.measures if name not in chain(*repeats.values())]
    columns = [_column(simulated, name) for name in shown]
    cells: list[Sequence[Cell]] = [simulated.figures(name) for name in shown]
    trials = [trials_of(each.outputs) for each in scenarios]
    if len(set(trials)) > 1:
        columns.append(Column("trials"))
        cells.append(trials)
    outputs = [each.outputs for each in scenarios]
    title += f": {trials_words(outputs, simulated.has_scenarios, 'simulated')}"
    figures = [figure for each in scenarios for figure in each.outputs.values()]
    notes = [brackets_note(figures)]
    if simulated.has_scenarios:
        notes.append("Each hypothesis's worst scenario is in bold.")
    notes += [
        f"The figures of {name} are also those of {listed(x)}." for name, x in repeats.items()
    ]
    table = _by_scenario(simulated, "characteristics", title, columns, cells)
    return replace(
        table,
        note=" ".join([*notes, *_requirements(simulated)]),
        plain=records_table("characteristics", title, scenario_records(scenarios)),
    )


def _repeats(simulated: Simulated) -> dict[str, list[str]]:
    """In a wide table, the outputs whose every figure is the same as an earlier output's."""
    measures, repeats = simulated.measures, dict[str, list[str]]()
    named = {quantity.output for quantity in simulated.study.quantities}
    for name in measures if len(measures) > _FEW_MEASURES else ():
        figures = simulated.figures(name)
        first = next(each for each in measures if simulated.figures(each) == figures)
        # Two things that never happen are alike by chance.
        varies = any(each and each.standard_error and each.estimate for each in figures)
        if first != name and name not in named and varies:
            repeats.setdefault(first, []).append(name)
    return repeats


def _column(simulated: Simulated, output: str) -> Column:
    quantities = (Quantity(name, output) for name in simulated.by_hypothesis)
    limits = [c.limit for q in quantities for c in constraints_on(simulated.study, q).values()]
    return column_of(output, simulated.figures(output), limits=limits)


def _requirements(simulated: Simulated) -> list[str]:
    """'Under null, reject: type I error, two-sided 5%.'"""
    sentences = []
    for name, worst in simulated.worst.items():
        outputs, place = simulated.hypotheses[name], simulated.setting(worst)
        wanted = [f"{x} ({words})" for x in outputs if (words := limit_words(place, outputs, x))]
        if wanted:
            sentences.append(f"Under {name}: {listed(wanted)}.")
    return sentences


def scenario_columns(
    simulated: Simulated, scenarios: Sequence[ScenarioResult]
) -> tuple[list[Column], list[list[Cell]]]:
    """The columns that say which scenario a row is, and their cells row by row."""
    names = list(dict.fromkeys(name for each in scenarios for name in each.values))
    is_named = any(each.name for each in scenarios)
    rows: list[list[Cell]] = []
    for each in scenarios:
        # A value that only other hypotheses vary is shown too, since readers compare across rows.
        values = simulated.setting(each).values if set(names) - each.values.keys() else each.values
        shown = [_cell(value_at(values, name)) for name in names]
        rows.append([each.hypothesis, *([each.name] if is_named else []), *shown])
    columns = [Column("hypothesis"), *([Column("scenario")] if is_named else [])]
    for name in names:
        columns.append(Column(name, decimals(row[len(columns)] for row in rows)))
    return columns, rows


def _cell(value: object) -> Cell:
    return value if value is None or type(value) in (int, float) else setting(value)  # type: ignore[return-value]


def _by_scenario(
    simulated: Simulated, name: str, title: str, columns: list[Column], cells: list[Sequence[Cell]]
) -> Table:
    """A table with a row for each scenario. `cells` are those of `columns`, column by column."""
    keys, rows = scenario_columns(simulated, simulated.scenarios)
    worst = [
        row
        for row, each in enumerate(simulated.scenarios)
        if simulated.is_worst(each) and len(simulated.by_hypothesis[each.hypothesis]) > 1
    ]
    firsts = [simulated.scenarios.index(own[0]) for own in simulated.by_hypothesis.values()]
    return Table(
        name,
        title,
        [*keys, *columns],
        [[*start, *(column[row] for column in cells)] for row, start in enumerate(rows)],
        keys=len(keys),
        brief=spread(len(rows), _BRIEF_ROWS, [*worst, *firsts]),
        marked=worst,
    )


def claims(simulated: Simulated) -> list[str]:
    """For each limit that spans scenarios: its worst case, and just what is claimed of it."""
    study, sentences = simulated.study, []
    for name, constraint in study.constraints.items():
        hypothesis, output = constraint.quantity or ("", "")
        own = simulated.by_hypothesis.get(hypothesis, [])
        if len(own) < 2 or not (figure := figure_over(constraint, own)):
            continue
        worst = min(own, key=lambda each: constraint.sign * each.outputs[output].estimate)
        verdict = {
            1: "is kept in all",
            0: "is not yet settled over the",
            -1: "is broken in some of the",
        }
        where = f"at {simulated.own_name(worst)}"
        if not stands_out(worst.outputs[output], [each.outputs[output] for each in own]):
            where = "and the trials cannot tell in which scenario"
        text = (
            f"The limit on {name} ({constraint.describe()}) {verdict[constraint.side(figure)]} "
            f"{len(own):,} scenarios. The worst is {figure}, {where}. The "
            "worst of many estimates tends to look worse than it is, and the interval allows for "
            "having picked it."
        )
        ranges = study.ranges(hypothesis)
        sentences.append(" ".join([text, *(_between(simulated, worst, output, x) for x in ranges)]))
    return sentences


def _between(simulated: Simulated, worst: ScenarioResult, output: str, parameter: str) -> str:
    held = {name: x for name, x in simulated.varied(worst).items() if name != parameter}
    line = [
        each
        for each in simulated.by_hypothesis[worst.hypothesis]
        if all(each.values[name] == value for name, value in held.items())
    ]
    at, points = line.index(worst), [each.values[parameter] for each in line]
    near = [each.outputs[output].estimate for each in line[max(0, at - 1) : at + 2]]
    steps = [after - before for before, after in pairwise(points)] or [0]
    apart = number(max(steps))
    if min(steps) < 0.9 * max(steps):
        apart = f"{number(min(steps))} to {apart}"
    return (
        f"That covers {parameter} at {len(points):,} points from {number(points[0])} to "
        f"{number(points[-1])}, {apart} apart, and claims nothing between them. Beside the "
        f"worst point, the estimate moves by up to {float(f'{max(near) - min(near):.2g}'):g} in "
        "one step."
    )


def _stopping_table(simulated: Simulated) -> Table | None:
    if not simulated.looks:
        return None
    cells: list[Sequence[Cell]] = [simulated.figures(name) for name in simulated.looks]
    labels = (name.partition("=")[2] or name for name in simulated.looks)
    columns = [
        column_of(x, simulated.figures(name))
        for x, name in zip(labels, simulated.looks, strict=True)
    ]
    return _by_scenario(simulated, "stopping", simulated.looks_title, columns, cells)


def _spread_table(simulated: Simulated) -> Table | None:
    outputs = [x for x in simulated.measures if any(x in e.spreads for e in simulated.scenarios)]
    if not outputs:
        return None

    def table(
        outputs: list[str], scenarios: list[ScenarioResult], quantiles: dict[str, str]
    ) -> Table:
        rows: list[list[Cell]] = [
            [
                output,
                simulated.name(each),
                own.sd,
                own.least,
                *map(own.quantiles.get, quantiles),
                own.greatest,
            ]
            for output in outputs
            for each in scenarios
            if (own := each.spreads.get(output))
        ]
        least, greatest = (Column(name, spare=True) for name in ("least", "greatest"))
        columns: list[Column | str] = ["output", "scenario", "SD", least, *quantiles.values()]
        title = "How the outputs vary from trial to trial"
        return Table(
            "spread", title, [*columns, greatest], rows, keys=2, whole=True, place="detail"
        )

    telling = [name for name in outputs if not SQUARED_ERROR.search(name)] or outputs
    shown = simulated.sample(max(_MOST_SPREAD_ROWS // len(telling), 2))
    shares = {
        share for e in simulated.scenarios for x in e.spreads.values() for share in x.quantiles
    }
    every = {share: f"quantile_{share}" for share in sorted(shares, key=float)}
    note = "Brackets hold 95% intervals. A quantile has none if both ends are the same."
    if len(shown) < len(simulated.scenarios):
        note += f" This shows {len(shown)} scenarios, and the CSV file has every one."
    whole = table(outputs, simulated.scenarios, every)
    return replace(table(telling, shown, _QUANTILES), note=note, plain=whole)


def examples_table(simulated: Simulated) -> Table | None:
    """The first few trials in each hypothesis's worst scenario."""
    shown = [each for each in simulated.worst.values() if each.examples]
    if not shown:
        return None
    trials = [(each, *pair) for each in shown for pair in each.examples.items()]
    returned = dict.fromkeys(name for *_, outputs in trials for name in outputs)
    names = [name for name in returned if name not in simulated.looks]
    has_looks = len(names) < len(returned)

    def cell(name: str, value: float | str | None) -> Cell:
        return bool(value) if name in simulated.rates and value is not None else value

    rows: list[list[Cell]] = [
        [simulated.name(each), str(replicate), *(cell(n, outputs.get(n)) for n in names)]
        + ([listed(name for name in simulated.looks if outputs.get(name))] if has_looks else [])
        for each, replicate, outputs in trials
    ]
    columns = ["scenario", "replicate", *names, *(["stopped by"] if has_looks else [])]
    note = "They were not picked for their results. 'trialfront replay' runs any of them again."
    title = "The first trials under each hypothesis"
    return Table("examples", title, columns, rows, note=note, keys=2, place="detail")
