"""The view of one design's operating characteristics."""

from ...optimisation.results import PowerResult
from .blocks import Block, Heading, Notice, Text
from .design.answer import power_answer
from .design.tables import outputs_table
from .wording import count, settings


def blocks(result: PowerResult) -> list[Block]:
    trials = count(result.simulations, "simulated trial")
    title = f"{settings(result.design)}: {trials} under each hypothesis"
    return [
        Heading(result.study.name),
        *(Text(each, lead=True) for each in power_answer(result)),
        outputs_table(result, result.design, result.hypotheses, title),
        *map(Notice, result.warnings),
    ]
