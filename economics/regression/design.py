"""The design matrix of a regression, in blocks of rows."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .penalised import Basis
from .predictors import Predictors
from .results import Method

BLOCK_ROWS = 2**14
KEPT_BYTES = 400e6


class Design:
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
