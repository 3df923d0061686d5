"""The view of one design's operating characteristics."""

from ...optimisation.figures.exhibits import exhibits_of_power
from ...optimisation.results import PowerResult
from .blocks import Block, Heading, Notice, Text
from .design.answer import power_answer
from .design.operating import operating_blocks
from .design.simulated import Simulated
from .wording import settings


def blocks(result: PowerResult) -> list[Block]:
    simulated = Simulated.of_power(result)
    return [
        Heading(result.study.name),
        *(Text(each, lead=True) for each in power_answer(result)),
        *(operating_blocks(simulated, settings(result.design)) if simulated.scenarios else []),
        *exhibits_of_power(result),
        *map(Notice, result.warnings),
    ]
