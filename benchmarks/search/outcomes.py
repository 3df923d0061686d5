"""The record of finished runs, and the table that sums them up."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Outcome:
    problem: str
    method: str
    budget: int
    seed: int
    score: float
    reported: int
    feasible: int
    seconds: float
    designs: list[dict[str, Any]]


def read(path: Path) -> dict[tuple[str, str, int, int], Outcome]:
    """The latest outcome of each (problem, method, budget, seed)."""
    outcomes = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            outcome = Outcome(**json.loads(line))
        except json.JSONDecodeError:
            continue  # Blank, or cut short by an interruption: that run is made again.
        outcomes[outcome.problem, outcome.method, outcome.budget, outcome.seed] = outcome
    return outcomes


def append(path: Path, outcome: Outcome) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab", buffering=0) as file:
        # One write, so that processes can share the file; the newline first ends any cut line.
        file.write(b"\n" + json.dumps(asdict(outcome)).encode())


def feasible_share(reported: Sequence[int], feasible: Sequence[int]) -> tuple[float, float, float]:
    """The pooled share, and its 95% interval with each run as a cluster (Korn and Graubard 1998).

    That is Clopper and Pearson's interval at the effective number of designs. Where the runs say
    nothing about the correlation (one run, or all designs alike) it is taken to be complete.
    """
    sizes, good = np.array(reported), np.array(feasible)
    total, runs = sizes.sum(), np.count_nonzero(sizes)
    share = good.sum() / total
    effective = total**2 / np.sum(sizes**2)
    if runs > 1 and 0 < share < 1:
        variance = runs / (runs - 1) * np.sum((good - share * sizes) ** 2) / total**2
        variance *= (stats.t.isf(0.025, runs - 1) / stats.t.isf(0.025, total - 1)) ** 2
        effective = share * (1 - share) / max(variance, share * (1 - share) / total)
    hits, misses = effective * share, effective * (1 - share)
    low = stats.beta.ppf(0.025, hits, misses + 1) if hits else 0.0
    high = stats.beta.isf(0.025, hits + 1, misses) if misses else 1.0
    return float(share), float(low), float(high)


def row(problem: str, budget: str, method: str, groups: list[list[Outcome]]) -> str:
    """One method on one or more problems, which weigh equally in the score and the time."""
    runs = [outcome for group in groups for outcome in group]
    scores = [[outcome.score for outcome in group] for group in groups]
    score = f"{np.mean([np.mean(values) for values in scores]):.3f}"
    if all(len(values) > 1 for values in scores):
        score += f" ± {np.linalg.norm([stats.sem(values) for values in scores]) / len(groups):.3f}"
    reported = [outcome.reported for outcome in runs]
    share = "none reported"
    if any(reported):
        interval = feasible_share(reported, [outcome.feasible for outcome in runs])
        share = "{:.1%} ({:.1%} to {:.1%})".format(*interval)
    seconds = np.mean([np.mean([outcome.seconds for outcome in group]) for group in groups])
    cells = [problem, budget, method, len(runs), score, f"{np.mean(reported):.1f}", share]
    return "| " + " | ".join(map(str, [*cells, f"{seconds:.1f}"])) + " |"


def table(outcomes: list[Outcome], problems: Sequence[str], methods: Sequence[str]) -> str:
    lines = [
        "| problem | simulations | method | runs | score ± SE | designs a run "
        "| truly feasible (95% interval) | CPU seconds |",
        "|---|--:|---|--:|--:|--:|--:|--:|",
    ]
    groups: dict[tuple[str, str], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault((outcome.problem, outcome.method), []).append(outcome)
    for problem in problems:
        for method in methods:
            if group := groups.get((problem, method)):
                lines.append(row(problem, f"{group[0].budget:,}", method, [group]))
    for method in methods:
        if len(problems) > 1 and all((problem, method) in groups for problem in problems):
            lines.append(row("all", "", method, [groups[problem, method] for problem in problems]))
    return "\n".join(lines)
