"""What the views of any result from a PSA sample say about the sample."""

from collections.abc import Sequence

from ....core.estimate import Estimate
from ....economics.decision.settings import Population
from ..blocks import Block, Cell, Heading, Text
from ..wording import count, number, percent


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


def reading(notes: Sequence[str]) -> list[Block]:
    return [Heading("How the sample was read"), *map(Text, notes)] if notes else []
