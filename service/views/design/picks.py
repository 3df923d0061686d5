"""How each design of a search stands, and which of them to put forward."""

import math
from collections.abc import Sequence

from ....core.estimate import Estimate
from ....optimisation.figures.levels import liberal_design
from ....optimisation.results import AssessedDesign, OptimiseResult, Outputs
from ....optimisation.study import Criterion, Study

# The standings of a design that needs no more trials.
SETTLED = ("confirmed", "simulated")
VERDICT_WORDS = {
    "confirmed": "Fresh trials confirm that it meets every constraint.",
    "inconclusive": "Fresh trials are inconclusive: a constraint's interval spans its limit.",
    "failed": "Fresh trials show that it breaks a constraint.",
    "withheld": "Its figures would mislead, so it has no verdict.",
    "simulated": "It was simulated afresh. The study has no constraint for trials to confirm.",
}


def is_liberal(result: OptimiseResult, assessed: AssessedDesign) -> bool:
    """Whether fresh trials show a liberal test at a design that they did not fail."""
    fresh = assessed.verification
    return bool(fresh and fresh.verdict != "failed" and liberal_design(result, assessed))


def standing(result: OptimiseResult, assessed: AssessedDesign) -> str | None:
    """The verdict of fresh trials, such as 'confirmed' or 'confirmed, liberal'."""
    if assessed.verification is None:
        return None
    return assessed.verification.verdict + (", liberal" if is_liberal(result, assessed) else "")


def figure_of(
    assessed: AssessedDesign, criterion: Criterion, searched: Estimate | None
) -> Estimate | None:
    """A design's one figure for a criterion: from fresh trials if it had any, or else `searched`.

    Results stored by 1.0.0 hold the surrogate's figure beside the verified one.
    """
    if (searched and searched.source != "model") or not (
        assessed.verification and criterion.quantity
    ):
        return searched
    hypothesis, output = criterion.quantity
    return assessed.verification.hypotheses.get(hypothesis, {}).get(output, searched)


def outputs_of(study: Study, assessed: AssessedDesign) -> dict[str, Outputs]:
    """A design's figures by hypothesis: from fresh trials, or else those of the search."""
    if fresh := assessed.verification:
        return {name: fresh.hypotheses.get(name, {}) for name in study.hypotheses}
    found: dict[str, Outputs] = {name: {} for name in study.hypotheses}
    for criteria, figures in (
        (study.constraints, assessed.constraints),
        (study.objectives, assessed.objectives),
    ):
        for name, criterion in criteria.items():
            if (quantity := criterion.quantity) and quantity[0] in found and name in figures:
                found[quantity.hypothesis].setdefault(quantity.output, figures[name])
    return found


def soundest(result: OptimiseResult) -> list[AssessedDesign]:
    """The designs on the front with the best evidence. None of them failed, or has a liberal test.

    If every verified design is liberal, the others are likely to be too, and there are none.
    """
    standings = [standing(result, each) for each in result.pareto]
    for wanted in (*SETTLED, "inconclusive"):
        if wanted in standings:
            return [d for d, own in zip(result.pareto, standings, strict=True) if own == wanted]
    if any(is_liberal(result, each) for each in result.pareto):
        return []
    return [each for each in result.pareto if each.verification is None]


def _loss(study: Study, assessed: AssessedDesign, name: str) -> float:
    """An objective as it is shown, signed so that less is better."""
    objective, searched = study.objectives[name], assessed.objectives[name]
    return objective.sign * (figure_of(assessed, objective, searched) or searched).estimate


def best_for(study: Study, designs: Sequence[AssessedDesign], name: str) -> AssessedDesign:
    """The design that is best in one objective."""
    return min(designs, key=lambda each: _loss(study, each, name))


def knee(study: Study, designs: Sequence[AssessedDesign]) -> AssessedDesign:
    """The design nearest to the best of every objective, each scaled by its range in `designs`."""
    columns = []
    for name in study.objectives:
        losses = [_loss(study, each, name) for each in designs]
        least, width = min(losses), max(losses) - min(losses)
        columns.append([(loss - least) / (width or 1) for loss in losses])
    distances = [math.hypot(*row) for row in zip(*columns, strict=True)]
    return designs[distances.index(min(distances))]
