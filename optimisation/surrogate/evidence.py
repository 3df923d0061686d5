"""Evaluations pooled by design and scenario, so that repeats cost the surrogate nothing."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from ...core.errors import TrialfrontError
from .. import tuning
from ..designs.points import Array, Indices
from ..designs.space import Space
from ..figures.pooling import moments
from ..results import Evaluation
from ..study import Constraint, Quantity

Input = tuple[float, ...]
# A hypothesis, and the number of one of its scenarios.
Stream = tuple[str, int]


@dataclass(frozen=True)
class Observations:
    """One quantity at distinct inputs: a point, followed by the number of a scenario.

    `variance` is of one trial, and `count` is of trials. `least` and `greatest` are the extremes
    of single trials, or infinite where they were not recorded.
    """

    inputs: Array
    mean: Array
    variance: Array
    count: Array
    least: Array
    greatest: Array
    binary: bool

    @property
    def points(self) -> Array:
        """The design of each observation."""
        return self.inputs[:, :-1]

    def rows(self, chosen: Indices) -> "Observations":
        """Some of the observations."""
        columns = (self.inputs, self.mean, self.variance, self.count, self.least, self.greatest)
        inputs, mean, variance, count, least, greatest = (column[chosen] for column in columns)
        return Observations(inputs, mean, variance, count, least, greatest, self.binary)


def informs_the_search(evaluation: Evaluation) -> bool:
    """Whether the surrogate may see it. Trials of a fixed verification are kept apart."""
    if evaluation.purpose == "pilot":
        return False
    return evaluation.phase != "verification" or evaluation.purpose == "confirmation"


class Evidence:
    """What the search has been told, in order."""

    def __init__(self, space: Space, evaluations: Iterable[Evaluation] = ()) -> None:
        self.space = space
        self.evaluations: list[Evaluation] = []
        self.simulations = 0
        self.steps = 0
        # The trials that have gone to confirming each design.
        self.looks: dict[Input, dict[Stream, list[Evaluation]]] = {}
        self._inputs: dict[Input, int] = {}
        self._trials: Counter[tuple[Input, str]] = Counter()
        # A row for each evaluation: input, count, mean, sum of squares, whether binary, extremes.
        self._rows: dict[Quantity, list[tuple[float, ...]]] = {
            quantity: [] for quantity in space.study.quantities
        }
        self._pooled: dict[tuple[Quantity, int], Observations] = {}
        self.add(evaluations)

    def add(self, evaluations: Iterable[Evaluation]) -> None:
        """Take in more evaluations."""
        self._pooled.clear()
        for evaluation in evaluations:
            self.steps = max(self.steps, evaluation.step + 1)
            if evaluation.value is not None and evaluation.phase != "search":
                continue  # it is of other PSA rows, and is biased the other way
            self.evaluations.append(evaluation)
            self.simulations += evaluation.simulations
            if (where := self.input_of(evaluation)) is None:
                continue
            self._trials[where, evaluation.hypothesis] += evaluation.simulations
            if evaluation.phase == "verification":
                streams = self.looks.setdefault(where[:-1], {})
                streams.setdefault((evaluation.hypothesis, int(where[-1])), []).append(evaluation)
            for (hypothesis, output), rows in self._rows.items():
                if hypothesis == evaluation.hypothesis and output in evaluation.outputs:
                    number = self._inputs.setdefault(where, len(self._inputs))
                    extremes = evaluation.ranges.get(output, (-np.inf, np.inf))
                    rows.append((number, *moments(evaluation, output), *extremes))

    def input_of(self, evaluation: Evaluation) -> Input | None:
        """Where `evaluation` lies for a surrogate, if anywhere."""
        point = self.space.encode(evaluation.design)
        scenario = self.space.scenario_number(evaluation.hypothesis, evaluation.scenario)
        return None if point is None or scenario is None else (*point.tolist(), scenario)

    @property
    def points(self) -> Array:
        """Every design that has been simulated."""
        designs = dict.fromkeys(where[:-1] for where in self._inputs)
        return np.array(list(designs)).reshape(-1, len(self.space.axes))

    @property
    def modelled(self) -> list[Quantity]:
        """The quantities that need a model: a held rate only once it has proved too high."""
        study = self.space.study
        liberal = [c.quantity for c in study.constraints.values() if c.held and self._is_liberal(c)]
        return list(dict.fromkeys([*study.searched_quantities, *filter(None, liberal)]))

    @property
    def hypotheses(self) -> list[str]:
        """The hypotheses of those quantities."""
        return list(dict.fromkeys(quantity.hypothesis for quantity in self.modelled))

    def _is_liberal(self, held: Constraint) -> bool:
        """Whether some design's rate is clearly above the test's level, by an exact test."""
        if not held.quantity or not self._rows[held.quantity]:
            return False
        seen = self.observations(held.quantity)
        rejections = np.round(seen.mean * seen.count)
        p_values = bdtrc(rejections - 1, seen.count.astype(int), held.limit / tuning.HELD_ROOM)
        return bool(p_values.min() * len(p_values) < tuning.NEGLIGIBLE_CHANCE)

    def designs(self, quantity: Quantity) -> int:
        """At how many inputs `quantity` has been seen."""
        return len({row[0] for row in self._rows[quantity]})

    def is_rate(self, quantity: Quantity) -> bool:
        """Whether `quantity` has been seen, and has only ever been 0 or 1."""
        return bool(self._rows[quantity]) and self.observations(quantity).binary

    def trials(self, point: Array, hypothesis: str, scenario: int = 0) -> int:
        """How many trials of one design have been run under one scenario of `hypothesis`."""
        return self._trials[(*point.tolist(), scenario), hypothesis]

    def counts(self, quantity: Quantity) -> list[int]:
        """The trials of each evaluation of `quantity`, in order."""
        return [int(row[1]) for row in self._rows[quantity]]

    def observations(self, quantity: Quantity, evaluations: int | None = None) -> Observations:
        """`quantity` pooled over all of its evaluations, or over the first so many."""
        if not (rows := self._rows[quantity][:evaluations]):
            raise TrialfrontError(
                f"The output '{quantity.output}' has had no value in any trial under "
                f"'{quantity.hypothesis}', so it cannot guide the search."
            )
        if (key := (quantity, len(rows))) not in self._pooled:
            self._pooled[key] = self._pool(np.array(rows))
        return self._pooled[key]

    def _pool(self, rows: Array) -> Observations:
        number, count, mean, squares, binary, low, high = rows.T
        numbers, group = np.unique(number.astype(int), return_inverse=True)
        total = np.bincount(group, count).astype(float)
        pooled = np.bincount(group, count * mean) / total
        spread = np.bincount(group, squares + count * (mean - pooled[group]) ** 2)
        variance = spread / np.maximum(total - 1, 1)
        least, greatest = np.full(len(total), np.inf), np.full(len(total), -np.inf)
        np.minimum.at(least, group, low)
        np.maximum.at(greatest, group, high)
        inputs = np.array(list(self._inputs), dtype=float)[numbers]
        return Observations(inputs, pooled, variance, total, least, greatest, bool(binary.all()))
