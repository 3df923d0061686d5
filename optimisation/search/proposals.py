"""Trials that a strategy asks for."""

from dataclasses import dataclass

from ..designs.points import Array
from ..results import Purpose


@dataclass(frozen=True)
class Proposal:
    """Trials of one design under one scenario. The last two fields are those of `Evaluation`."""

    point: Array
    hypothesis: str
    trials: int
    scenario: int = 0
    purpose: Purpose | None = None
    first_look: int | None = None


@dataclass(frozen=True)
class Plan:
    """One step: `count` evaluations of `trials` each, under any of `hypotheses`.

    `pending` are still running. The rest of the budget is expected to multiply posterior standard
    deviations by `shrink`.
    """

    count: int
    trials: int
    shrink: float
    hypotheses: list[str]
    pending: list[Proposal]


def everywhere(points: Array, trials: int, hypotheses: list[str]) -> list[Proposal]:
    """`trials` of each design under each hypothesis."""
    return [Proposal(point, hypothesis, trials) for point in points for hypothesis in hypotheses]
