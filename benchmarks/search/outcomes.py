"""The record of finished runs, and the table that sums them up."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

# The family, method and seed of a run.
Key = tuple[str, str, int]


@dataclass(frozen=True)
class Outcome:
    problem: str
    method: str
    budget: int | None
    seed: int
    score: float
    reported: int
    feasible: int
    seconds: float
    designs: list[dict[str, Any]]
    precision: float | None = None
    # See judging.py for the rest. The peers have only `dominated`.
    dominated: int = 0
    covered: dict[str, int] = field(default_factory=dict)
    trials: int | None = None
    stopped: str | None = None
    confirmed: int = 0
    wrongly_confirmed: int = 0
    true_precision: float | None = None
    bias: float | None = None
    optimum_covered: bool | None = None

    @property
    def key(self) -> Key:
        return self.problem, self.method, self.seed


def read(path: Path) -> dict[Key, Outcome]:
    """The latest outcome of each run."""
    outcomes = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            outcome = Outcome(**json.loads(line))
        except json.JSONDecodeError:
            continue  # Blank, or cut short by an interruption: that run is made again.
        outcomes[outcome.key] = outcome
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


@dataclass(frozen=True)
class Summary:
    """One method's runs on one problem. A figure that the runs cannot give is NaN."""

    runs: int
    score: float
    error: float
    designs: float
    feasible: tuple[float, float, float]
    coverage: float
    dominated: float
    seconds: float

    @classmethod
    def of(cls, runs: list[Outcome]) -> "Summary":
        scores, reported = [run.score for run in runs], [run.reported for run in runs]
        total, covered = sum(reported) or np.nan, Counter[str]()
        for run in runs:
            covered.update(run.covered)
        feasible = [run.feasible for run in runs]
        return cls(
            len(runs),
            np.mean(scores),
            standard_error(scores),
            np.mean(reported),
            feasible_share(reported, feasible) if any(reported) else (np.nan,) * 3,
            min(covered.values(), default=np.nan) / total,
            sum(run.dominated for run in runs) / total,
            np.mean([run.seconds for run in runs]),
        )

    @classmethod
    def mean(cls, parts: list["Summary"]) -> "Summary":
        """Several problems, which weigh equally however many designs each reports."""
        return cls(
            sum(part.runs for part in parts),
            np.mean([part.score for part in parts]),
            np.linalg.norm([part.error for part in parts]) / len(parts),
            np.mean([part.designs for part in parts]),
            (known_mean([part.feasible[0] for part in parts]), np.nan, np.nan),
            known_mean([part.coverage for part in parts]),
            known_mean([part.dominated for part in parts]),
            np.mean([part.seconds for part in parts]),
        )

    def cells(self) -> list[Any]:
        score = f"{self.score:.3f}" + ("" if np.isnan(self.error) else f" ± {self.error:.3f}")
        share, low, high = map(percent, self.feasible)
        feasible = f"{share} ({low} to {high})" if low else share or "none reported"
        shares = [feasible, percent(self.coverage), percent(self.dominated)]
        return [self.runs, score, f"{self.designs:.1f}", *shares, f"{self.seconds:.1f}"]


def known_mean(values: Sequence[float]) -> float:
    known = [value for value in values if not np.isnan(value)]
    return float(np.mean(known)) if known else np.nan


def percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


def line(*cells: Any) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def grouped(
    outcomes: list[Outcome], problems: Sequence[str], methods: Sequence[str]
) -> dict[tuple[str, str], list[Outcome]]:
    groups = {(problem, method): [] for problem in problems for method in methods}
    for outcome in outcomes:
        groups[outcome.problem, outcome.method].append(outcome)
    return {key: runs for key, runs in groups.items() if runs}


def worst(summaries: dict[str, Summary]) -> list[str]:
    """The cells that name the worst problem by each measure."""

    def lowest(figure, form):
        known = {name: figure(s) for name, s in summaries.items() if not np.isnan(figure(s))}
        name = min(known, key=known.get, default=None)
        return f"{abs(known[name]):{form}} ({name})" if name else ""

    shares = [lambda s: s.feasible[0], lambda s: s.coverage, lambda s: -s.dominated]
    return ["", lowest(lambda s: s.score, ".3f"), "", *(lowest(f, ".1%") for f in shares), ""]


def table(outcomes: list[Outcome], problems: Sequence[str], methods: Sequence[str]) -> str:
    lines = [
        "| family | simulations | method | runs | score ± SE | designs a run "
        "| truly feasible (95% interval) | worst coverage | dominated | CPU seconds |",
        "|---|--:|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    summaries: dict[str, dict[str, Summary]] = {method: {} for method in methods}
    for (problem, method), runs in grouped(outcomes, problems, methods).items():
        summary = summaries[method][problem] = Summary.of(runs)
        budget = f"{runs[0].budget:,}" if runs[0].budget else ""
        lines.append(line(problem, budget, method, *summary.cells()))
    for method, parts in summaries.items():
        if len(parts) == len(problems) > 1:
            lines.append(line("all", "", method, *Summary.mean(list(parts.values())).cells()))
            lines.append(line("worst", "", method, *worst(parts)))
    return "\n".join(lines)


def precision_table(
    outcomes: list[Outcome], problems: Sequence[str], methods: Sequence[str]
) -> str:
    """Runs that were given a precision. Trials are a geometric mean, and bias is in points."""
    heads = ["family", "method", "runs", "trials ± SE", "ended by precision", "truly within it"]
    heads += ["confirmed", "but infeasible", "bias of power ± SE", "optimum covered", "CPU seconds"]
    lines = [line(*heads), "|---|---|" + "--:|" * (len(heads) - 2)]
    for key, runs in grouped(outcomes, problems, methods).items():
        logs = np.log([run.trials for run in runs])
        judged = [run for run in runs if run.confirmed]
        bias = [100 * run.bias for run in judged]
        covered = [run.optimum_covered for run in runs if run.optimum_covered is not None]
        cells = [
            len(runs),
            f"{np.exp(logs.mean()):,.0f} ± {standard_error(logs):.0%}",
            sum(run.stopped == "precision" for run in runs),
            sum(run.true_precision <= run.precision for run in judged),
            sum(run.confirmed for run in runs),
            sum(run.wrongly_confirmed for run in runs),
            f"{np.mean(bias):+.2f} ± {standard_error(bias):.2f}" if bias else "",
            sum(covered) if covered else "",
            f"{np.mean([run.seconds for run in runs]):.1f}",
        ]
        lines.append(line(*key, *cells))
    return "\n".join(lines)


def standard_error(values: Sequence[float]) -> float:
    return float(stats.sem(values)) if len(values) > 1 else np.nan
