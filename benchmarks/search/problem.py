"""A design problem whose truth is known exactly, and the score of an answer to it.

Many designs at once are `Columns`: one array for each design parameter. Objective values are
always *losses*: an array of (designs, objectives) with maximised objectives negated.
"""

import hashlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import forms
import moocore
import numpy as np

from trialfront.core.formula import Formula

Design = Mapping[str, Any]
Columns = dict[str, np.ndarray]

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parent / "results"
FINE_GRID = 321


@dataclass(frozen=True)
class Score:
    score: float
    reported: int
    feasible: int


@dataclass(frozen=True)
class Problem:
    tables: dict[str, Any]
    # Given the grid of discrete parameters, the best values of the real ones at each point.
    best_reals: Callable[["Problem", Columns], Columns] | None = None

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
        """Each trial's outputs, without any of Trialfront's machinery."""
        return forms.simulate(rng, trials=trials, **design, **self.parameters(hypothesis))

    def scenarios(self, hypothesis: str) -> list[dict[str, Any]]:
        """The parameters at each point of any range, on a grid far finer than a search's."""
        given = self.parameters(hypothesis)
        for name, value in given.items():
            if isinstance(value, dict):
                return [given | {name: x} for x in np.linspace(*value["between"], FINE_GRID)]
        return [given]

    def columns(self, designs: Sequence[Design]) -> Columns:
        return {name: np.array([design[name] for design in designs]) for name in self.space}

    def truth(self, quantity: Mapping[str, Any], designs: Columns) -> np.ndarray:
        """The exact value of an objective or a constraint, in its worst scenario."""
        if "formula" in quantity:
            values = {**self.tables.get("parameters", {}), **designs}
            return Formula(quantity["formula"]).evaluate(values)
        cases = self.scenarios(quantity["hypothesis"])
        values = [forms.exact(**designs, **each)[quantity["output"]] for each in cases]
        return np.min(values, axis=0) if "at_least" in quantity else np.max(values, axis=0)

    def holds(self, constraint: str, designs: Columns) -> np.ndarray:
        quantity = self.constraints[constraint]
        return excess(quantity, self.truth(quantity, designs)) <= 0

    def feasible(self, designs: Columns) -> np.ndarray:
        return np.all([self.holds(name, designs) for name in self.constraints], axis=0)

    def losses(self, designs: Columns) -> np.ndarray:
        values = [self.truth(objective, designs) for objective in self.objectives.values()]
        return np.column_stack(values) * self.signs

    @cached_property
    def reference(self) -> np.ndarray:
        """Half as much again as the worst on the true front, beyond which nothing is earned."""
        return 1.5 * self.losses(self.front).max(axis=0)

    def hypervolume(self, designs: Columns) -> float:
        losses, reference = self.losses(designs), self.reference
        losses = losses[np.all(losses < reference, axis=1)]
        if len(losses) == 0:
            return 0.0
        if len(reference) == 1:
            return float(reference[0] - losses.min())
        return float(moocore.hypervolume(losses, ref=reference))

    def grid(self) -> Columns:
        """Every combination of the parameters that have steps."""
        axes = {name: levels(p) for name, p in self.space.items() if "step" in p}
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        return {name: column.ravel() for name, column in zip(axes, mesh, strict=True)}

    def best(self, designs: Columns) -> Columns:
        """Those of `designs` that are feasible and that no other feasible one dominates."""
        designs = rows(designs, self.feasible(designs))
        for held in (each for each in self.constraints.values() if each.get("held")):
            # The precision refers to designs that keep 1.1 times the level, not 1.2.
            designs = rows(designs, self.truth(held, designs) <= held["at_most"] * 1.1 / 1.2)
        return rows(designs, non_dominated(self.losses(designs)))

    @cached_property
    def front(self) -> Columns:
        """The true Pareto set. One that is slow to find is kept until its source changes."""
        sources = [HERE / name for name in ("forms.py", "thresholds.py")]
        text = repr(self.tables) + "".join(source.read_text() for source in sources)
        kept = RESULTS / "fronts" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.npz"
        if kept.exists():
            return dict(np.load(kept))
        start = time.process_time()
        designs = self.grid()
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
    step = parameter["step"]
    return (
        np.arange(parameter["low"], parameter["high"] + step / 2, step).round(10).astype(type(step))
    )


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
    for _ in range(16):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def integer(low: int, high: int, step: int = 1) -> dict[str, Any]:
    return {"type": "integer", "low": low, "high": high, "step": step}


def real(low: float, high: float) -> dict[str, Any]:
    return {"type": "real", "low": low, "high": high}


def formulas(**texts: str) -> dict[str, dict[str, str]]:
    return {name: {"formula": text} for name, text in texts.items()}


def power(at_least: float) -> dict[str, Any]:
    return {"output": "reject", "hypothesis": "alternative", "at_least": at_least}


def type_one_error(at_most: float) -> dict[str, Any]:
    return {"output": "reject", "hypothesis": "null", "at_most": at_most}
