"""The tables of a search. Modelled and freshly simulated figures never share one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mode

from ....core.estimate import Estimate
from ....optimisation.records import Numbered, output_records
from ....optimisation.results import AssessedDesign, OptimiseResult, Outputs, Verification
from ....optimisation.study import Quantity, Study
from ....optimisation.study.settings import MAX_SIMULATIONS
from ..blocks import Cell, Column, Place, Table, records_table, spread
from ..wording import count, decimals, listed, settings
from .downloads import designs_file
from .figures import column_of, constraints_on, headline, interval_levels, label

Figures = list[Estimate | None]

_FRESH = "Freshly simulated"
_IN_SAMPLE = " Modelled EVSI and ENBS are in-sample, so biased upward."
_HELD_OUT = " EVSI and ENBS are held-out, on PSA rows new to the search, so biased downward."
_SOURCES = {"formula": "By formula", "model": "Modelled", "simulation": "Simulated"}


def front_table(result: OptimiseResult) -> Table:
    front = result.pareto
    verified = [index for index, each in enumerate(front) if each.verification]
    return designs_table(
        result.study,
        list(enumerate(front, 1)),
        "pareto",
        "Pareto set" if result.stopped else "Pareto set so far",
        brief=spread(len(front), keep=verified),
    )


def designs_table(
    study: Study, designs: Sequence[Numbered], name: str, title: str, brief: list[int] | None = None
) -> Table:
    """Designs with the search's figures for each objective and constraint."""
    figures: list[tuple[str, Figures]] = []
    for key, objective in study.objectives.items():
        if not (key in study.design and str(objective.formula).strip() == key):
            figures.append((key, [each.objectives.get(key) for _, each in designs]))
    for key, constraint in study.constraints.items():
        figures.append(
            (f"{key} ({constraint.describe()})", [each.constraints.get(key) for _, each in designs])
        )
    figures = [pair for pair in figures if any(pair[1])]
    figures.sort(key=lambda pair: _sources(pair[1]) != {"formula"})
    columns = [column_of(key, cells, _group(cells)) for key, cells in figures]
    verdicts = [each.verification.verdict if each.verification else None for _, each in designs]
    rows: list[list[Cell]] = [
        [number, *_values(study, each), *(cells[row] for _, cells in figures)]
        for row, (number, each) in enumerate(designs)
    ]
    if any(verdicts):
        columns.append(Column("fresh trials"))
        rows = [[*row, verdict] for row, verdict in zip(rows, verdicts, strict=True)]
    table = Table(
        name,
        title,
        ["#", *_design_columns(study, designs), *columns],
        rows,
        note=_search_note([number for number, _ in designs], [cells for _, cells in figures])
        + _IN_SAMPLE * any(map(study.is_of_value, study.searched_hypotheses)),
        brief=brief,
        marked=[row for row, verdict in enumerate(verdicts) if verdict],
        plain=designs_file(study, designs),
    )
    return _keyed(table, study)


def _keyed(table: Table, study: Study) -> Table:
    """Where designs have no number, their values have to identify them."""
    numbers = [row[0] for row in table.rows]
    if all(numbers):
        return table
    if any(numbers):
        return replace(table, keys=1 + len(study.design))
    rows = [row[1:] for row in table.rows]
    return replace(table, columns=table.columns[1:], rows=rows, keys=len(study.design))


def _sources(figures: Figures) -> set[str]:
    return {each.source for each in figures if each}


def _group(figures: Figures) -> str:
    sources = _sources(figures)
    return _SOURCES[sources.pop()] if len(sources) == 1 else "Modelled, but see note"


def _search_note(numbers: list[int | None], columns: list[Figures]) -> str:
    figures = [figure for column in columns for figure in column if figure]
    sources = {each.source for each in figures}
    sentences = []
    if "model" in sources:
        sentences.append("Modelled figures are read from a surface fitted to the search's trials.")
    mixed = [column for column in columns if len(_sources(column)) > 1]
    if mixed:
        simulated = (
            f"#{number}"
            for row, number in enumerate(numbers)
            if "simulation" in _sources([column[row] for column in mixed])
        )
        sentences.append(f"Figures for {listed(simulated)} are instead from their own trials.")
    elif "simulation" in sources:
        sentences.append("Simulated figures are from trials that helped to pick these designs.")
    if sentences:
        sentences.append(f"Brackets hold {interval_levels(figures)} intervals.")
    return " ".join(sentences)


def _design_columns(study: Study, designs: Sequence[Numbered]) -> list[Column]:
    return [
        Column(name, decimals(each.design[name] for _, each in designs), group="Design")
        for name in study.design
    ]


def _values(study: Study, assessed: AssessedDesign) -> list[Cell]:
    return [assessed.design[name] for name in study.design]


def verification_table(study: Study, designs: Sequence[Numbered]) -> Table | None:
    """The main figures from fresh trials, for those of `designs` that have any."""
    verified = [(n, each, each.verification) for n, each in designs if each.verification]
    if not verified:
        return None
    quantities = headline(study, verified[0][2].hypotheses)
    figures = [[_figure(fresh.hypotheses, q) for *_, fresh in verified] for q in quantities]
    columns = [
        column_of(label(study, quantity), cells, _FRESH, _limits(study, quantity))
        for quantity, cells in zip(quantities, figures, strict=True)
    ]
    rows: list[list[Cell]] = [
        [number, *_values(study, each), *(cells[row] for cells in figures), fresh.verdict]
        for row, (number, each, fresh) in enumerate(verified)
    ]
    named = [(f"#{n}" if n else f"({settings(each.design)})", fresh) for n, each, fresh in verified]
    usual = mode(_trials(fresh) for _, fresh in named)
    others = [f"{_trials(fresh):,} for {name}" for name, fresh in named if _trials(fresh) != usual]
    title = f"Verification, {count(usual, 'fresh trial')} under each hypothesis"
    levels = interval_levels(figure for cells in figures for figure in cells if figure)
    note = f"Brackets hold {levels} intervals, which are exact for rates."
    if counts := {fresh.value.evsi.simulations for _, fresh in named if fresh.value}:
        note += _HELD_OUT
        if min(counts) < usual:
            note += f" They rest on as few as {count(min(counts), 'row')}."
    if any(number is None for number, *_ in verified):
        note += " Designs with no number are not on the front."
    requested = [request.design for request in study.verification.requests]
    table = Table(
        "verification",
        f"{title}, but {listed(others)}" if others else title,
        ["#", *_design_columns(study, designs), *columns, Column("verdict", group=_FRESH)],
        rows,
        note=note + _settling(named),
        marked=[row for row, (_, each, _) in enumerate(verified) if each.design in requested],
        plain=designs_file(study, [(number, each) for number, each, _ in verified]),
    )
    return _keyed(table, study)


def _limits(study: Study, quantity: Quantity) -> list[float]:
    return [constraint.limit for constraint in constraints_on(study, quantity).values()]


def _settling(named: Sequence[tuple[str, Verification]]) -> str:
    needs = [
        f"{f'{trials:,}' if trials < MAX_SIMULATIONS else 'no practical number'} for {name}"
        for name, fresh in named
        if fresh.verdict == "inconclusive" and (trials := fresh.simulations_to_settle)
    ]
    meaning = "Inconclusive means that an interval spans its limit."
    return f" {meaning} Trials likely to settle it: {listed(needs)}." if needs else ""


def _figure(hypotheses: Mapping[str, Outputs], quantity: Quantity) -> Estimate | None:
    return hypotheses.get(quantity.hypothesis, {}).get(quantity.output)


def _trials(verification: Verification) -> int:
    figures = (each for outputs in verification.hypotheses.values() for each in outputs.values())
    return max((each.simulations + (each.undefined or 0) for each in figures), default=0)


def outputs_table(
    study: Study, hypotheses: Mapping[str, Outputs], title: str, place: Place = "summary"
) -> Table:
    """Every output of one design under every hypothesis."""
    main = headline(study, hypotheses)
    figures = {
        Quantity(hypothesis, output): figure
        for hypothesis, outputs in hypotheses.items()
        for output, figure in outputs.items()
    }
    rows: list[list[Cell]] = []
    for quantity, figure in figures.items():
        limits = constraints_on(study, quantity).items()
        wanted = "; ".join(f"{name} {each.describe()}" for name, each in limits)
        rows.append([*quantity, figure, _rounded(figure.standard_error), wanted])
    columns = ["hypothesis", "output", "mean", "Monte Carlo SE", "required"]
    width = len(columns) if any(row[-1] for row in rows) else -1
    return Table(
        "outputs",
        title,
        columns[:width],
        [row[:width] for row in rows],
        note=f"Brackets hold {interval_levels(figures.values())} intervals, exact for rates."
        + _HELD_OUT * any(map(study.is_of_value, hypotheses)),
        keys=2,
        marked=[row for row, quantity in enumerate(figures) if quantity in main],
        plain=records_table("outputs", title, output_records(hypotheses)),
        place=place,
    )


def _rounded(standard_error: float) -> float:
    return float(f"{standard_error:.2g}")
