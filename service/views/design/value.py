"""What a search says of the value of its designs."""

from ....core.estimate import supported_digits
from ....optimisation.results import OptimiseResult
from ..blocks import Block, Cell, Column, Facts, Table, Text, spread
from ..economics.sample import evpi_facts, in_money, labelled, scope


def value_blocks(result: OptimiseResult) -> list[Block]:
    """The PSA that the designs were valued on, and the parts of their value and of its error."""
    basis, settings = result.value, result.study.value
    if basis is None or settings is None:
        return []
    facts: list[tuple[str, Cell]] = [
        ("PSA", f"{scope(basis.runs, basis.wtp, basis.units)}; verified on {basis.verified_on}"),
        *evpi_facts(basis.evpi, settings.population, None, basis.units)[:2],
        (labelled("EVPPI of what a trial measures", basis.units.currency), basis.evppi),
    ]
    blocks: list[Block] = [Facts(facts, "What the value rests on")]
    front = [(number, each.value) for number, each in enumerate(result.pareto, 1) if each.value]
    if front:
        digits = supported_digits(basis.evpi) + 1
        columns = [
            Column("#"),
            Column("In-sample", digits, group="EVSI per person"),
            Column("Bias", digits, group="EVSI per person"),
            Column("Simulation", digits, group="Standard error"),
            Column("Common", digits, group="Standard error"),
            Column("People", 0),
            Column("Cost", 0),
        ]
        width = 5 + bool(settings.population) + bool(settings.cost)
        rows: list[list[Cell]] = [
            [number, v.evsi, v.bias, v.simulation_error, v.common_error, v.people, v.cost]
            for number, v in front
        ]
        verified = [row for row, each in enumerate(result.pareto) if each.verification]
        note = (
            "All designs share the PSA's rows. The error that comes from them is common to all: "
            "more simulations do not shrink it, and it hardly changes which design is best."
        )
        table = Table(
            "value",
            "The value of each design",
            columns[:width],
            [row[:width] for row in rows],
            note=note,
            brief=spread(len(rows), 5, verified),
        )
        blocks.append(in_money(table, basis.units, "EVSI per person", "Standard error", "Cost"))
    return [*blocks, *(Text(note, place="detail") for note in basis.reading)]
