"""Evaluations pooled by design, so that repeats cost the surrogate nothing."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..core.errors import TrialfrontError
from ..economics.sample_information.results import TrialValue
from .points import Array, Indices
from .pooling import moments
from .results import Evaluation
from .space import Space
from .study import Quantity


@dataclass(frozen=True)
class Observations:
    """One quantity at distinct designs. `variance` is of one trial, and `count` is of trials."""

    points: Array
    mean: Array
    variance: Array
    count: Array
    binary: bool

    def rows(self, chosen: Indices) -> "Observations":
        """The observations at some of the designs."""
        columns = (self.points, self.mean, self.variance, self.count)
        points, mean, variance, count = (column[chosen] for column in columns)
        return Observations(points, mean, variance, count, self.binary)


class Evidence:
    """What the search has been told, in order."""

    def __init__(self, space: Space, evaluations: Iterable[Evaluation] = ()) -> None:
        self.space = space
        self.simulations = 0
        self.steps = 0
        self.values: list[TrialValue] = []
        self._designs: dict[tuple[float, ...], int] = {}
        self._trials: Counter[tuple[tuple[float, ...], str]] = Counter()
        # A row for each evaluation: design, count, mean, sum of squares, whether binary.
        self._rows: dict[Quantity, list[tuple[int, int, float, float, bool]]] = {
            quantity: [] for quantity in space.study.quantities
        }
        self.add(evaluations)

    def add(self, evaluations: Iterable[Evaluation]) -> None:
        """Take in more evaluations."""
        for evaluation in evaluations:
            self.steps = max(self.steps, evaluation.step + 1)
            if evaluation.value is not None:
                if evaluation.phase != "search":
                    continue  # it is of other PSA rows, and is biased the other way
                self.values.append(evaluation.value)
            self.simulations += evaluation.simulations
            point = self.space.encode(evaluation.design)
            if point is None:
                continue
            self._trials[tuple(point), evaluation.hypothesis] += evaluation.simulations
            for quantity, rows in self._rows.items():
                figure = evaluation.outputs.get(quantity.output)
                if figure is None or quantity.hypothesis != evaluation.hypothesis:
                    continue
                design = self._designs.setdefault(tuple(point), len(self._designs))
                rows.append((design, *moments(evaluation, quantity.output)))

    @property
    def points(self) -> Array:
        """Every design that has been simulated."""
        return np.array(list(self._designs)).reshape(-1, len(self.space.axes))

    def designs(self, quantity: Quantity) -> int:
        """At how many designs `quantity` has been seen."""
        return len({row[0] for row in self._rows[quantity]})

    def is_rate(self, quantity: Quantity) -> bool:
        """Whether `quantity` has been seen, and has only ever been 0 or 1."""
        rows = self._rows[quantity]
        return bool(rows) and all(row[4] for row in rows)

    def trials(self, point: Array, hypothesis: str) -> int:
        """How many trials of one design have been run under `hypothesis`."""
        return self._trials[tuple(point), hypothesis]

    def counts(self, quantity: Quantity) -> list[int]:
        """The trials of each evaluation of `quantity`, in order."""
        return [row[1] for row in self._rows[quantity]]

    def observations(self, quantity: Quantity, evaluations: int | None = None) -> Observations:
        """`quantity` pooled over all of its evaluations, or over the first so many."""
        if not self._rows[quantity]:
            raise TrialfrontError(
                f"The output '{quantity.output}' has had no value in any trial under "
                f"'{quantity.hypothesis}', so it cannot guide the search."
            )
        design, count, mean, squares, binary = np.array(self._rows[quantity][:evaluations]).T
        designs, group = np.unique(design.astype(int), return_inverse=True)
        total = np.bincount(group, count).astype(float)
        pooled = np.bincount(group, count * mean) / total
        spread = np.bincount(group, squares + count * (mean - pooled[group]) ** 2)
        variance = spread / np.maximum(total - 1, 1)
        return Observations(self.points[designs], pooled, variance, total, bool(binary.all()))
