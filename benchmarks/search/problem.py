"""A design problem whose truth is known exactly, and the score of an answer to it.

Many designs at once are `Columns`: one array for each design parameter. Objective values are
always *losses*: an array of (designs, objectives) with maximised objectives negated.
"""

import copy
import hashlib
import inspect
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from trialfront.core.formula import Formula

Design = Mapping[str, Any]
Columns = dict[str, np.ndarray]

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parent / "results"


@dataclass(frozen=True)
class Score:
    score: float
    reported: int
    feasible: int


@dataclass(frozen=True)
class Problem:
    name: str
    tables: dict[str, Any]
    simulator: Callable[..., Columns]
    # The exact mean of each output; takes the simulator's parameters, broadcast over designs.
    exact: Callable[..., Columns]
    budget: int
    # The worst value of each objective that still earns hypervolume, in its own units.
    reference: tuple[float, ...]
    # Given the grid of discrete parameters, the best values of the real ones at each point.
    best_reals: Callable[["Problem", Columns], Columns] | None = None
    seeds: int = 10
    # Where the grid is too large to list: designs among which the whole front lies.
    candidates: Callable[["Problem"], Columns] | None = None
    # What further designs may add to the score of `front`, where that samples a continuum.
    slack: float = 1e-5

    @property
    def study(self) -> dict[str, Any]:
        return {
            "name": self.name,
            **copy.deepcopy(self.tables),
            "search": {"simulations": self.budget},
            "verification": {"simulations": 0},
        }

    @property
    def space(self) -> dict[str, dict[str, Any]]:
        return self.tables["design"]

    @property
    def objectives(self) -> dict[str, dict[str, Any]]:
        return self.tables["objectives"]

    @property
    def constraints(self) -> dict[str, dict[str, Any]]:
        return self.tables["constraints"]

    @property
    def signs(self) -> np.ndarray:
        goals = [objective.get("goal") for objective in self.objectives.values()]
        return np.array([-1.0 if goal == "maximise" else 1.0 for goal in goals])

    @property
    def simulated(self) -> list[tuple[str, str]]:
        """Each (hypothesis, output) that an objective or a constraint names."""
        quantities = [*self.objectives.values(), *self.constraints.values()]
        return sorted({(q["hypothesis"], q["output"]) for q in quantities if "output" in q})

    def parameters(self, hypothesis: str) -> dict[str, Any]:
        return {**self.tables.get("parameters", {}), **self.tables["hypotheses"][hypothesis]}

    def simulate(
        self, rng: np.random.Generator, design: Design, hypothesis: str, trials: int
    ) -> Columns:
        """Each trial's outputs, without any of Trialfront's machinery. Priors must be normal."""
        parameters = {
            name: rng.normal(value["mean"], value["sd"], trials)
            if isinstance(value, dict)
            else value
            for name, value in self.parameters(hypothesis).items()
        }
        return self.simulator(rng, trials=trials, **design, **parameters)

    def columns(self, designs: Sequence[Design]) -> Columns:
        return {name: np.array([design[name] for design in designs]) for name in self.space}

    def truth(self, quantity: Mapping[str, Any], designs: Columns) -> np.ndarray:
        """The exact value of an objective or a constraint."""
        if "formula" in quantity:
            values = {**self.tables.get("parameters", {}), **designs}
            return Formula(quantity["formula"]).evaluate(values)
        return self.exact(**designs, **self.parameters(quantity["hypothesis"]))[quantity["output"]]

    def holds(self, constraint: str, designs: Columns) -> np.ndarray:
        quantity = self.constraints[constraint]
        return excess(quantity, self.truth(quantity, designs)) <= 0

    def feasible(self, designs: Columns) -> np.ndarray:
        return np.all([self.holds(name, designs) for name in self.constraints], axis=0)

    def losses(self, designs: Columns) -> np.ndarray:
        values = [self.truth(objective, designs) for objective in self.objectives.values()]
        return np.column_stack(values) * self.signs

    def hypervolume(self, designs: Columns) -> float:
        losses, reference = self.losses(designs), self.signs * self.reference
        losses = losses[np.all(losses < reference, axis=1)]
        if len(losses) == 0:
            return 0.0
        if len(reference) == 1:
            return float(reference[0] - losses.min())
        return float(moocore.hypervolume(losses, ref=reference))

    def grid(self, *without: str) -> Columns:
        """Every combination of the discrete parameters, but for those named."""
        discrete = {name: p for name, p in self.space.items() if p["type"] != "real"}
        axes = {name: levels(p) for name, p in discrete.items() if name not in without}
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        return {name: column.ravel() for name, column in zip(axes, mesh, strict=True)}

    def best(self, designs: Columns) -> Columns:
        """Those of `designs` that are feasible and that no other feasible one dominates."""
        designs = rows(designs, self.feasible(designs))
        return rows(designs, non_dominated(self.losses(designs)))

    @cached_property
    def front(self) -> Columns:
        """The true Pareto set. One that is slow to find is kept until its source changes."""
        sources = [HERE / name for name in ("problem.py", "fronts.py", "sampling.py")]
        sources.append(Path(inspect.getfile(inspect.unwrap(self.exact))))
        digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
        kept = RESULTS / "fronts" / f"{self.name}-{digest[:12]}.npz"
        if kept.exists():
            return dict(np.load(kept))
        start = time.process_time()
        designs = self.candidates(self) if self.candidates else self.grid()
        if self.best_reals:
            designs |= self.best_reals(self, designs)
        front = self.best(designs)
        if time.process_time() - start > 0.5:
            kept.parent.mkdir(parents=True, exist_ok=True)
            np.savez(draft := kept.with_suffix(f".{os.getpid()}.npz"), **front)
            draft.replace(kept)
        return front

    def score(self, designs: Sequence[Design]) -> Score:
        """The share of the true front's hypervolume that the truly feasible designs cover."""
        if not designs:
            return Score(0.0, 0, 0)
        columns = self.columns(designs)
        feasible = self.feasible(columns)
        covered = self.hypervolume(rows(columns, feasible)) if feasible.any() else 0.0
        return Score(covered / self.hypervolume(self.front), len(designs), int(feasible.sum()))


def excess(constraint: Mapping[str, Any], value: Any) -> Any:
    """How far a value lies on the wrong side of its limit; at most zero when feasible."""
    if "at_least" in constraint:
        return constraint["at_least"] - value
    return value - constraint["at_most"]


def levels(parameter: Mapping[str, Any]) -> np.ndarray:
    if parameter["type"] == "choice":
        return np.array(parameter["values"])
    return np.arange(parameter["low"], parameter["high"] + 1, parameter.get("step", 1))


def rows(designs: Columns, chosen: np.ndarray) -> Columns:
    return {name: column[chosen] for name, column in designs.items()}


def as_designs(designs: Columns) -> list[Design]:
    values = zip(*(column.tolist() for column in designs.values()), strict=True)
    return [dict(zip(designs, row, strict=True)) for row in values]


def non_dominated(losses: np.ndarray) -> np.ndarray:
    if losses.shape[1] == 1:
        return np.arange(len(losses)) == losses.argmin()
    return moocore.is_nondominated(losses)


def edge(holds: Callable[[np.ndarray], np.ndarray], safe: float, bold: float) -> np.ndarray:
    """By bisection, the value nearest `bold` at which `holds` is true; `safe` if there is none."""
    inside, outside = np.asarray(safe), np.asarray(bold)
    for _ in range(22):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def integer(low: int, high: int, step: int = 1) -> dict[str, Any]:
    return {"type": "integer", "low": low, "high": high, "step": step}


def real(low: float, high: float) -> dict[str, Any]:
    return {"type": "real", "low": low, "high": high}


def choice(*values: Any) -> dict[str, Any]:
    return {"type": "choice", "values": list(values)}


def formulas(**texts: str) -> dict[str, dict[str, str]]:
    return {name: {"formula": text} for name, text in texts.items()}


def power(at_least: float) -> dict[str, Any]:
    return {"output": "reject", "hypothesis": "alternative", "at_least": at_least}


def type_one_error(at_most: float) -> dict[str, Any]:
    return {"output": "reject", "hypothesis": "null", "at_most": at_most}
