"""What the exact truth says of a search's result, beyond its score."""

from collections import Counter
from typing import Any

import numpy as np
from problem import Columns, Problem, rows

from trialfront.optimisation import OptimiseResult

# A design that another on the same front betters by this much should not have been reported.
CLEARLY = 0.02


def covered(problem: Problem, result: OptimiseResult) -> dict[str, int]:
    """For each simulated quantity, how many of the reported intervals hold the truth."""
    designs, counts = problem.columns([member.design for member in result.pareto]), {}
    for table in ("objectives", "constraints") if result.pareto else ():
        for name, quantity in problem.tables[table].items():
            if "output" in quantity:
                figures = [getattr(member, table)[name] for member in result.pareto]
                low, high = np.transpose([(figure.low, figure.high) for figure in figures])
                truth = problem.truth(quantity, designs)
                counts[name] = int(np.sum((low - 1e-9 <= truth) & (truth <= high + 1e-9)))
    return counts


def gains(better: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """By how much each row of `better` betters `loss` in each objective, as a share of `loss`."""
    return (loss - better) / np.maximum(np.abs(loss), 1e-12)


def dominated(problem: Problem, designs: Columns) -> int:
    """How many of `designs` a feasible one of them matches throughout and clearly betters."""
    losses = problem.losses(designs)
    rivals = losses[problem.feasible(designs)]
    each = (gains(rivals, loss) for loss in losses)
    return sum(bool(np.any((g.min(axis=1) >= 0) & (g.max(axis=1) > CLEARLY))) for g in each)


def grid_steps(problem: Problem, design: Columns) -> np.ndarray:
    """The least that one step of a whole number changes each formula; 0 for other objectives."""
    wholes = {name: p["step"] for name, p in problem.space.items() if p["type"] == "integer"}
    steps = []
    for objective in problem.objectives.values():
        moved = [design | {name: design[name] - step} for name, step in wholes.items()]
        changes = [
            np.abs(problem.truth(objective, each) - problem.truth(objective, design)).item()
            for each in (moved if "formula" in objective else [])
        ]
        steps.append(min(filter(None, changes), default=0.0))
    return np.array(steps)


def true_precision(problem: Problem, confirmed: Columns) -> dict[str, float]:
    """Three measures of how far `confirmed` falls short of the true front, each a relative gain.

    `all`: the most by which one feasible design betters every confirmed one in every objective.
    `each`: the most by which any confirmed design is bettered in every objective.
    `cover`: the least e such that every feasible design has a confirmed one within e of it in
    every objective, which is the epsilon indicator. A gain of one grid step or less counts as 0.
    """
    front, least, most = problem.losses(problem.front), [], []
    for row, loss in enumerate(problem.losses(confirmed)):
        beyond = loss - front > grid_steps(problem, rows(confirmed, [row])) + 1e-9
        gain = np.where(beyond, gains(front, loss), 0.0)
        least.append(gain.min(axis=1))
        most.append(gain.max(axis=1))
    return {
        "all": float(np.min(least, axis=0).max()),
        "each": float(np.max(least)),
        "cover": float(np.min(most, axis=0).max()),
    }


def judge(problem: Problem, result: OptimiseResult) -> dict[str, Any]:
    """The fields of an `Outcome` that only Trialfront's own results have."""
    verified = [each for each in [*result.pareto, *result.off_front] if each.verification]
    confirmed = [each.design for each in verified if each.verification.verdict == "confirmed"]
    fields = {
        "covered": covered(problem, result),
        "trials": result.simulations.search + result.simulations.verification,
        "stopped": result.stopped,
        "verdicts": dict(Counter(each.verification.verdict for each in verified)),
        "precision_reached": result.model_dump().get("precision_reached"),
    }
    if confirmed:
        columns = problem.columns(confirmed)
        fields["wrongly_confirmed"] = int(np.sum(~problem.feasible(columns)))
        fields["true_precision"] = true_precision(problem, columns)
    return fields
