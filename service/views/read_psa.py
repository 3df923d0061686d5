"""The view of how a PSA sample's files were read."""

from ..kinds.read_psa import ReadPsaResult, SampleColumn
from .blocks import Block, Cell, Facts, Notice, Table
from .economics.sample import outcome_units, reading, with_row_units
from .wording import listed

_FIGURES = ["First run", "Last run", "Mean", "Least", "Most"]


def blocks(result: ReadPsaResult) -> list[Block]:
    facts: list[tuple[str, Cell]] = [
        ("Runs", result.runs),
        ("Strategies", listed(result.strategies)),
        ("Parameters", len(result.parameters) or "none"),
    ]
    rows = [[each.holds, each.name, *_figures(each)] for each in result.outcomes]
    note = "Compare the first and the last run with your own files."
    units = {name.lower(): unit for name, unit in outcome_units(result.units).items()}
    if any(each.unit == "health" for each in result.columns if each.role == "net benefit"):
        units["net benefit"] = result.units.effect or "health"
    if len(result.thresholds) > 1:
        note += f" These are the net benefits at {result.units.rate(result.thresholds[0])}."
    outcomes = Table(
        "outcomes", "Outcomes", ["Outcome", "Strategy", *_FIGURES], rows, note=note, keys=2
    )
    view: list[Block] = [
        *map(Notice, result.warnings),
        *reading(result.reading),
        Facts(facts),
        with_row_units(outcomes, 0, units),
    ]
    if result.parameters:
        rows = [[each.name, *_figures(each)] for each in result.parameters]
        view.append(Table("parameters", "Parameters", ["Parameter", *_FIGURES], rows))
    if result.columns:
        rows = [[c.file, c.column, c.header, c.role, c.detail] for c in result.columns]
        labels = ["File", "Column", "Header", "Role", "Detail"]
        view.append(Table("columns", "Every column", labels, rows, keys=2, place="detail"))
    return view


def _figures(column: SampleColumn) -> list[Cell]:
    return [column.first, column.last, column.mean, column.least, column.most]
