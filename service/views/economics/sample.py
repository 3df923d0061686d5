"""What the views of any result from a PSA sample say about the sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....core.estimate import Estimate
from ....economics.decision.inputs import ModelInput
from ....economics.decision.settings import Population
from ....economics.decision.units import Units
from ..blocks import Block, Cell, Heading, Table, Text
from ..wording import count, number, percent, setting


def scope(runs: int, wtp: float | None, units: Units) -> str:
    threshold = "" if wtp is None else f" at a threshold of {units.rate(wtp)}"
    return f"{count(runs, 'run')}{threshold}"


def labelled(label: str, unit: str | None) -> str:
    """'Cost (£)', or 'Net benefit (ENBS, £)'."""
    if not unit:
        return label
    return f"{label[:-1]}, {unit})" if label.endswith(")") else f"{label} ({unit})"


def with_units(table: Table, units: Mapping[str, str | None]) -> Table:
    """`table` with the unit of each heading in `units`. Its CSV file keeps the bare headings."""
    columns = [
        replace(column, group=labelled(column.group, units.get(column.group)))
        if column.group
        else replace(column, label=labelled(column.label, units.get(column.label)))
        for column in table.headers
    ]
    return replace(table, columns=columns, plain=table.plain or table)


def with_row_units(table: Table, column: int, units: Mapping[str, str | None]) -> Table:
    """The same, where each row names its quantity in `column`."""
    rows = [
        [
            labelled(str(cell), units.get(str(cell))) if n == column else cell
            for n, cell in enumerate(row)
        ]
        for row in table.rows
    ]
    return replace(table, rows=rows, plain=table.plain or table)


def in_money(table: Table, units: Units, *headings: str) -> Table:
    """As `with_units`, for amounts of money, and for any column of thresholds."""
    return with_units(table, dict.fromkeys(headings, units.currency) | {"Threshold": units.ratio})


def outcome_units(units: Units) -> dict[str, str | None]:
    return {"Cost": units.currency, "Effect": units.effect, "Net benefit": units.currency}


def evpi_facts(
    evpi: Estimate, population: Population | None, population_evpi: Estimate | None, units: Units
) -> list[tuple[str, Cell]]:
    facts: list[tuple[str, Cell]] = [(labelled("EVPI per person", units.currency), evpi)]
    if population:
        people = (
            f"{number(population.size(), 0)}: {number(population.incidence)} a year for "
            f"{number(population.horizon)} years, discounted at {percent(population.discount_rate)}"
        )
        facts += [
            ("Population", people),
            (labelled("EVPI for the population", units.currency), population_evpi),
        ]
    return facts


def inputs(assumed: Sequence[ModelInput]) -> list[Block]:
    rows = [[", ".join(each.parameters), setting(each.value)] for each in assumed]
    columns = ["Parameters", "Distribution or value"]
    return (
        [Table("inputs", "What the model assumed", columns, rows, place="detail")] if rows else []
    )


def reading(notes: Sequence[str]) -> list[Block]:
    return [Heading("How the sample was read"), *map(Text, notes)] if notes else []
