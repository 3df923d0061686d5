"""What the exact truth says of a search's result, beyond its score."""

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
            if "output" in quantity and not quantity.get("held"):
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


def true_precision(problem: Problem, confirmed: Columns) -> float:
    """The most by which a feasible design betters one of `confirmed` in every objective, or
    betters them all in one. A gain of one grid step or less counts as 0."""
    front, each = problem.losses(problem.front), []
    for row, loss in enumerate(problem.losses(confirmed)):
        beyond = loss - front > grid_steps(problem, rows(confirmed, [row])) + 1e-9
        each.append(np.where(beyond, gains(front, loss), 0.0))
    return float(max(np.min(each, axis=2).max(), np.max(each, axis=1).min(axis=0).max()))


def judge(problem: Problem, result: OptimiseResult) -> dict[str, Any]:
    """The fields of an `Outcome` that only Trialfront's own results have."""
    confirmed = [
        d for d in result.pareto if d.verification and d.verification.verdict == "confirmed"
    ]
    fields = {
        "covered": covered(problem, result),
        "trials": result.simulations.search + result.simulations.verification,
        "stopped": result.stopped,
        "confirmed": len(confirmed),
    }
    if confirmed:
        columns = problem.columns([each.design for each in confirmed])
        quoted = [each.constraints["power"].estimate for each in confirmed]
        fields["wrongly_confirmed"] = int(np.sum(~problem.feasible(columns)))
        fields["true_precision"] = true_precision(problem, columns)
        fields["bias"] = np.mean(quoted - problem.truth(problem.constraints["power"], columns))
    for figure in (result.model_dump().get("optimum") or {}).values():
        best = problem.losses(problem.front).min()
        fields["optimum_covered"] = bool(figure["low"] <= best <= figure["high"])
    return fields
