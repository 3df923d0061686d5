"""The view of how a PSA sample's files were read."""

from ..kinds.read_psa import ReadPsaResult, SampleColumn
from .blocks import Block, Cell, Facts, Notice, Table
from .economics.sample import reading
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
    view: list[Block] = [
        *map(Notice, result.warnings),
        *reading(result.reading),
        Facts(facts),
        Table("outcomes", "Outcomes", ["Outcome", "Strategy", *_FIGURES], rows, note=note, keys=2),
    ]
    if result.parameters:
        rows = [[each.name, *_figures(each)] for each in result.parameters]
        view.append(Table("parameters", "Parameters", ["Parameter", *_FIGURES], rows))
    return view


def _figures(column: SampleColumn) -> list[Cell]:
    return [column.first, column.last, column.mean, column.least, column.most]
