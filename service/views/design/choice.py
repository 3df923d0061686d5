"""The view of one design picked from a front."""

from ....optimisation.results import ChosenDesign, OptimiseResult
from ..blocks import Block, Cell, Facts, Heading, Notice, Text
from ..wording import settings
from .answer import design_answer
from .tables import designs_table


def choice_blocks(result: OptimiseResult, best: ChosenDesign, cost: str | None) -> list[Block]:
    study, chosen = result.study, [(result.pareto.index(best.chosen) + 1, best.chosen)]
    facts: list[tuple[str, Cell]] = [
        ("Chosen by", f"the least {cost}" if cost else f"the best {next(iter(study.objectives))}"),
        ("From", f"{best.eligible:,} of the {len(result.pareto):,} designs on the front"),
    ]
    if best.cost:
        facts.append(("Cost", best.cost))
    unverified = Notice("This design has not been verified on fresh trials.", "note")
    return [
        Heading(settings(best.chosen.design)),
        *(Text(each, lead=True) for each in design_answer(result, best.chosen)),
        Facts(facts),
        designs_table(result, chosen, "chosen", "The design"),
        *[unverified] * (best.chosen.verification is None),
    ]
