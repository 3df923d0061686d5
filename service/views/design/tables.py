"""The tables of a search. A design has one figure for each quantity, with its source."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ....core.estimate import Estimate
from ....optimisation.figures.levels import liberal_design
from ....optimisation.results import (
    AssessedDesign,
    Numbered,
    OptimiseResult,
    Outputs,
    Verification,
    design_keys,
    design_records,
)
from ....optimisation.study import Constraint, Quantity, Study
from ....optimisation.study.settings import MAX_SIMULATIONS
from ..blocks import Cell, Column, Table, records_table, spread
from ..wording import count, decimals, listed, settings
from .figures import (
    brackets_note,
    column_of,
    constraints_on,
    heading,
    headline,
    interval_levels,
    trials_of,
    trials_words,
)
from .picks import figure_of, standing

Figures = list[Estimate | None]

_EXACT = "By formula"
_FRESH = "Freshly simulated"
_IN_SAMPLE = " Modelled EVSI and ENBS are in-sample, so biased upward."
_HELD_OUT = " EVSI and ENBS are held-out, on PSA rows new to the search, so biased downward."
_SOURCES = {
    "model": "'Modelled' figures are read from a surface fitted to the search's trials.",
    "search": "'Search' figures are from trials that helped to pick the design.",
    "fresh": "A design with a verdict shows the figures of its fresh trials.",
    "simulated": "'Simulated' means that the study has no constraint for them to confirm.",
    "liberal": "'Liberal' means that its type I error is clearly above the test's level.",
}


def front_table(result: OptimiseResult) -> Table:
    front = result.pareto
    verified = [index for index, each in enumerate(front) if each.verification]
    return designs_table(
        result,
        list(enumerate(front, 1)),
        "pareto",
        "Pareto set" if result.stopped else "Pareto set so far",
        brief=spread(len(front), keep=verified),
    )


def designs_table(
    result: OptimiseResult,
    designs: Sequence[Numbered],
    name: str,
    title: str,
    brief: list[int] | None = None,
) -> Table:
    """Designs with their figure for each objective and constraint, and where it comes from."""
    study, assessed = result.study, [each for _, each in designs]
    found = _criteria(study, assessed)
    found.sort(key=lambda pair: pair[0].group != _EXACT)
    sources = [
        standing(result, each) or _source([cells[row] for _, cells in found])
        for row, each in enumerate(assessed)
    ]
    columns: list[Column | str] = ["#", *_design_columns(study, designs), *(c for c, _ in found)]
    rows: list[list[Cell]] = [
        [number, *_values(study, each), *(cells[row] for _, cells in found)]
        for row, (number, each) in enumerate(designs)
    ]
    if any(sources):
        columns.append(Column("source or verdict"))
        rows = [[*row, source] for row, source in zip(rows, sources, strict=True)]
    is_searched = any(not each.verification for each in assessed)
    is_of_value = any(map(study.is_of_value, study.searched_hypotheses))
    table = Table(
        name,
        title,
        columns,
        rows,
        note=_sources_note(sources, [figure for _, cells in found for figure in cells if figure])
        + (_IN_SAMPLE if is_searched and is_of_value else ""),
        brief=brief,
        marked=[row for row, each in enumerate(assessed) if each.verification],
        plain=designs_file(study, designs),
        whole=True,
    )
    return _keyed(table, study)


def _criteria(study: Study, designs: Sequence[AssessedDesign]) -> list[tuple[Column, Figures]]:
    """A column for each objective and constraint that says something new."""
    found, seen = [], set[Quantity | str]()
    for path, criterion in study.criteria():
        table, _, name = path.partition(".")
        cells = [figure_of(each, criterion, getattr(each, table).get(name)) for each in designs]
        measure = criterion.quantity or str(criterion.formula).strip()
        if not any(cells) or (measure == name and name in study.design):
            continue
        limits = [criterion.limit] if isinstance(criterion, Constraint) else []
        heading = f"{name} ({criterion.describe()})" if isinstance(criterion, Constraint) else name
        column = column_of(heading, cells, _group(study, criterion.hypothesis), limits)
        spare = measure in seen or measure in study.design or bool(limits and criterion.formula)
        found.append((replace(column, spare=spare), cells))
        seen.add(measure)
    return found


def _group(study: Study, hypothesis: str | None) -> str:
    if hypothesis is None:
        return _EXACT
    return "Estimated" if study.is_of_value(hypothesis) else f"Under {hypothesis}"


def _keyed(table: Table, study: Study) -> Table:
    """Where designs have no number, their values have to identify them."""
    numbers = [row[0] for row in table.rows]
    if all(numbers):
        return table
    if any(numbers):
        return replace(table, keys=1 + len(study.design))
    rows = [row[1:] for row in table.rows]
    return replace(table, columns=table.columns[1:], rows=rows, keys=len(study.design))


def _source(figures: Figures) -> str | None:
    sources = {each.source for each in figures if each}
    return "modelled" if "model" in sources else "search" if "simulation" in sources else None


def _sources_note(sources: Sequence[str | None], figures: Sequence[Estimate]) -> str:
    kinds = {"modelled": "model", "search": "search"}
    present = {kinds.get(each, "fresh") for each in sources if each}
    present |= {word for each in sources if each for word in each.split(", ")}
    sentences = [text for kind, text in _SOURCES.items() if kind in present]
    if levels := interval_levels(figures):
        sentences.append(f"Intervals are {levels}.")
    return " ".join(sentences)


def _design_columns(study: Study, designs: Sequence[Numbered]) -> list[Column]:
    return [
        Column(name, decimals(each.design[name] for _, each in designs), group="Design")
        for name in study.design
    ]


def _values(study: Study, assessed: AssessedDesign) -> list[Cell]:
    return [assessed.design[name] for name in study.design]


def verification_table(result: OptimiseResult, designs: Sequence[Numbered]) -> Table | None:
    """The main figures from fresh trials, for those of `designs` that have any."""
    study = result.study
    verified = [(n, each, each.verification) for n, each in designs if each.verification]
    if not verified:
        return None
    quantities = headline(study, verified[0][2].hypotheses)
    for _, each, _ in verified:
        if excess := liberal_design(result, each):
            quantities.append(Quantity(excess.setting.hypothesis, excess.level.output))
    quantities = list(dict.fromkeys(quantities))
    _, first, own = verified[0]
    figures = [[_figure(fresh.hypotheses, q) for *_, fresh in verified] for q in quantities]
    columns = [
        column_of(
            heading(result, first.design, own.hypotheses, quantity),
            cells,
            _FRESH,
            _limits(study, quantity),
        )
        for quantity, cells in zip(quantities, figures, strict=True)
    ]
    rows: list[list[Cell]] = [
        [number, *_values(study, each), *(cells[row] for cells in figures), standing(result, each)]
        for row, (number, each, _) in enumerate(verified)
    ]
    named = [(f"#{n}" if n else f"({settings(each.design)})", fresh) for n, each, fresh in verified]
    scenarios = [outputs for _, fresh in named for outputs in _scenarios(study, fresh)]
    are_varied = any(len(study.scenarios(name)) > 1 for name in study.hypotheses)
    title = f"Verification, {trials_words(scenarios, are_varied, 'fresh')}"
    note = brackets_note(figure for cells in figures for figure in cells if figure)
    if counts := {fresh.value.evsi.simulations for _, fresh in named if fresh.value}:
        note += _HELD_OUT
        if min(counts) < max(map(trials_of, scenarios), default=0):
            note += f" They rest on as few as {count(min(counts), 'row')}."
    if any(number is None for number, *_ in verified):
        note += " Designs with no number are not on the front."
    requested = [request.design for request in study.verification.requests]
    table = Table(
        "verification",
        title,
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


def _scenarios(study: Study, fresh: Verification) -> list[Outputs]:
    """The figures in each scenario of the study's own hypotheses."""
    plain = [x for name, x in fresh.hypotheses.items() if x and name in study.hypotheses]
    return [each.outputs for each in fresh.scenarios] or plain


def designs_file(study: Study, designs: Iterable[Numbered]) -> Table:
    """Everything about each design, one to a row."""
    records, title = design_records(study, designs), "Every design, with all its figures"
    return records_table("designs", title, records, design_keys(study))


def evaluations_file(result: OptimiseResult) -> Table:
    records: list[dict[str, Cell]] = [
        {
            "step": each.step,
            "phase": each.phase,
            **{f"design_{name}": value for name, value in each.design.items()},
            "hypothesis": each.hypothesis,
            "seed": each.seed,
            "first": each.first,
            "simulations": each.simulations,
            "failures": each.failures,
            **{f"output_{name}": figure for name, figure in each.outputs.items()},
        }
        for each in result.evaluations
    ]
    return records_table("evaluations", "Every evaluation", records)
