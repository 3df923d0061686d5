"""What the views of any result from a PSA sample say about the sample."""

from collections.abc import Sequence

from ....core.estimate import Estimate
from ....economics.decision.inputs import ModelInput
from ....economics.decision.settings import Population
from ..blocks import Block, Cell, Heading, Table, Text
from ..wording import count, number, percent, setting


def scope(runs: int, wtp: float | None) -> str:
    threshold = "" if wtp is None else f" at a threshold of {number(wtp)}"
    return f"{count(runs, 'run')}{threshold}"


def evpi_facts(
    evpi: Estimate, population: Population | None, population_evpi: Estimate | None
) -> list[tuple[str, Cell]]:
    facts: list[tuple[str, Cell]] = [("EVPI per person", evpi)]
    if population:
        people = (
            f"{number(population.size(), 0)}: {number(population.incidence)} a year for "
            f"{number(population.horizon)} years, discounted at {percent(population.discount_rate)}"
        )
        facts += [("Population", people), ("EVPI for the population", population_evpi)]
    return facts


def inputs(assumed: Sequence[ModelInput]) -> list[Block]:
    rows = [[", ".join(each.parameters), setting(each.value)] for each in assumed]
    columns = ["Parameters", "Distribution or value"]
    return [Table("inputs", "What the model assumed", columns, rows, place="detail")] * bool(rows)


def reading(notes: Sequence[str]) -> list[Block]:
    return [Heading("How the sample was read"), *map(Text, notes)] if notes else []
