"""The design matrix of a regression, and the standardised predictors behind it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from .penalised import Basis
from .results import Method

BLOCK_ROWS = 2**14
KEPT_BYTES = 400e6
# Spread below these shares (of the mean; of the column's own spread) is rounding error.
CONSTANT = 1e-13
COLLINEAR = 1e-5


class Predictors:
    """The columns of `values` (N by p) that carry information, with notes on the unusual ones."""

    def __init__(self, values: Array, names: Sequence[str]) -> None:
        columns = np.ascontiguousarray(values.T)
        self.width = len(columns)
        self.notes: list[str] = []
        self.kept: list[int] = []
        centre, spread = columns.mean(axis=1), columns.std(axis=1)
        directions = np.empty_like(columns)
        for index, (name, column) in enumerate(zip(names, columns, strict=True)):
            low, high = column.min(), column.max()
            if high - low <= CONSTANT * abs(centre[index]) or not spread[index]:
                self.notes.append(f"'{name}' is constant, so there is nothing to learn about it.")
                continue
            earlier = directions[: len(self.kept)]
            rest = (column - centre[index]) / (spread[index] * np.sqrt(len(column)))
            rest -= (earlier @ rest) @ earlier
            if (length := np.linalg.norm(rest)) < COLLINEAR:
                self.notes.append(
                    f"'{name}' is a linear function of others in the group, so it adds nothing "
                    "and was left out of the regression."
                )
                continue
            if not ((column > low) & (column < high)).any():
                self.notes.append(f"'{name}' takes two values, and was fitted as a factor.")
            directions[len(self.kept)] = rest / length
            self.kept.append(index)
        self._centre, self._spread = centre[self.kept, None], spread[self.kept, None]

    def standardise(self, values: Array) -> Array:
        """The kept columns of `values`, with mean 0 and variance 1 in the first rows; p by N."""
        scores: Array = (values.T[self.kept] - self._centre) / self._spread
        return np.ascontiguousarray(scores)


class DesignMatrix:
    """A basis at the rows of a sample, in blocks. A large one is worked out anew at each pass."""

    def __init__(self, predictors: Predictors, basis: Basis, scores: Array, method: Method) -> None:
        self.predictors, self.basis, self.scores, self.method = predictors, basis, scores, method
        self.size = basis.free + len(basis.offsets)
        self._kept = None
        if 8 * self.size * scores.shape[1] <= KEPT_BYTES:
            self._kept = list(self.at(scores))
        self.gram: Array = np.sum([block @ block.T for _, block in self], axis=0)

    def at(self, scores: Array) -> Iterator[tuple[slice, Array]]:
        for start in range(0, scores.shape[1], BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            yield rows, self.basis.design(scores[:, rows])

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        return iter(self._kept) if self._kept else self.at(self.scores)
