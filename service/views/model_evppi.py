"""The view of EVPPI from a model."""

from ...core.estimate import supported_digits
from ...economics.models.nested.results import ModelEvppiResult, NestedGroupResult
from ...economics.regression.results import EvppiResult
from . import evppi
from .blocks import Block, Cell, Column, Facts, Heading, Notice, Table, Text
from .economics import value_plots
from .economics.sample import evpi_facts, in_money, inputs, labelled
from .wording import percent

METHODS = {
    "nested": "nested Monte Carlo, with the standard error and bias of Strong et al. (2014)",
    "qmc": "nested sampling on randomised Sobol points",
    "mlmc": "antithetic multilevel Monte Carlo",
    "mlqmc": "antithetic multilevel Monte Carlo on randomised Sobol points",
}
ERRORS = (
    "The standard error covers the outer and the inner sampling. The bias comes of taking a "
    "maximum over means of finitely many inner draws, and the root mean square error (RMSE) joins "
    "the two, as in Fang et al. (2021). Neither covers a wrong model or wrong distributions."
)


def blocks(result: ModelEvppiResult) -> list[Block]:
    groups = [group for group in result.groups if isinstance(group, NestedGroupResult)]
    if not groups:
        of_sample = EvppiResult.model_validate({**dict(result), "runs": result.total_evaluations})
        return [*evppi.blocks(of_sample), *inputs(result.inputs)]
    units = result.units
    groups.sort(key=lambda group: -group.evppi.estimate)
    facts: list[tuple[str, Cell]] = [
        ("Best strategy", result.best),
        *evpi_facts(result.evpi, result.population, result.population_evpi, units),
        ("Evaluations of the model", result.total_evaluations),
    ]
    if result.rmse is not None:
        facts.append((labelled("RMSE aimed for", units.currency), result.rmse))
    notes = [f"{group.name}: {note}" for group in groups for note in group.notes]
    return [
        Heading(f"Value of learning parameters at a threshold of {units.rate(result.wtp)}"),
        Facts(facts),
        *map(Notice, result.warnings[: evppi.MOST_NOTICES]),
        in_money(_values(result, groups), units, *evppi.MONEY),
        *(Notice(note, "note", "summary" if len(notes) < 4 else "detail") for note in notes),
        value_plots.ranked(groups, result.evpi, result.wtp, units),
        in_money(_levels(groups, supported_digits(result.evpi) + 1), units, "Term"),
        *evppi.members(groups),
        Text(f"The method is {METHODS[groups[0].method]}. {ERRORS}", place="detail"),
        *map(Text, result.reading),
        *inputs(result.inputs),
    ]


def _values(result: ModelEvppiResult, groups: list[NestedGroupResult]) -> Table:
    digits = supported_digits(result.evpi) + 1
    columns: list[Column | str] = [
        "Parameters",
        Column("EVPPI per person", digits),
        Column("Bias", digits),
        Column("Share of EVPI", 2),
        *[Column("For the population", 0)] * bool(result.population),
        "Evaluations",
        "Trusted",
    ]
    rows: list[list[Cell]] = [
        [
            group.name,
            group.evppi,
            group.bias,
            group.share_of_evpi,
            *([group.population_evppi] if result.population else []),
            group.evaluations,
            group.trusted,
        ]
        for group in groups
    ]
    note = (
        f"By {groups[0].method}. The upward bias has not been taken off, but each "
        f"{percent(result.evpi.level)} interval reaches lower by it. Groups do not add up."
    )
    brief = range(evppi.BRIEF_ROWS) if len(rows) > evppi.BRIEF_ROWS else None
    return Table("evppi", "EVPPI, greatest first", columns, rows, note=note, brief=brief)


def _levels(groups: list[NestedGroupResult], digits: int) -> Table:
    rows: list[list[Cell]] = [
        [group.name, level.inner, level.coarser, level.outer, level.evaluations, level.term]
        for group in groups
        for level in group.levels
    ]
    columns: list[Column | str] = ["Parameters", "Inner draws", "Correcting", "Outer draws"]
    columns += ["Evaluations", Column("Term", digits)]
    note = (
        "A group's terms add up to its EVPPI. Each after the first corrects the bias of the one "
        "before. A first term with one inner draw is the EVPI, and the rest are then minus DIFF."
    )
    return Table("levels", "Levels", columns, rows, note=note, keys=2, place="detail")
