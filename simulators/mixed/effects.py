"""The random effects in the kernels' coordinates, and the way back to the formula's."""

from typing import ClassVar

import numpy as np

from .kernels.compiler import Floats
from .kernels.optimiser import ZERO
from .kernels.structure import analyse, orthonormalise

COLLINEAR = 1e-7  # the tolerance of R's lm
SINGULAR = 1e-8  # lme4's isSingular, as a variance


class Effects:
    """The kernels' random terms, whose covariates are combinations of those in the formula.

    Args:
        groups: Each kernel term's group numbers, by row.
        covariates: Each kernel term's covariate, by row.
        blocks: The kernel terms that are correlated with each other.
        loading: The formula's effects are this times the kernel terms'. None if they are the same.
    """

    _last: ClassVar[tuple[object, "Effects"] | None] = None

    def __init__(
        self, groups: Floats, covariates: Floats, blocks: list[range], loading: Floats | None
    ) -> None:
        self.groups, self.covariates, self.blocks = groups, covariates, blocks
        self.terms, self._loading = len(groups), loading
        # Where each entry of L stands, in the kernels' order.
        self.entries = [(u, t) for block in blocks for t in block for u in range(t + 1, block.stop)]
        width = np.array([block.stop - t for block in blocks for t in block], np.uint32)
        self._scales = np.empty(self.terms)
        self.pattern = analyse(groups, covariates, width, self._scales)
        self.room = np.zeros((2, self.terms, self.terms)) if self.entries else None
        self.levels: list[int] = self.pattern.levels.tolist()

    @classmethod
    def of(cls, groups: Floats, covariates: Floats, blocks: list[range]) -> "Effects":
        """The same object as last time for the same layout, which a design's trials often share."""
        layout, last = (blocks, groups.shape, groups.tobytes(), covariates.tobytes()), cls._last
        if last is None or last[0] != layout:
            cls._last = last = layout, cls._orthonormal(groups, covariates, blocks)
        return last[1]

    @classmethod
    def _orthonormal(cls, groups: Floats, covariates: Floats, blocks: list[range]) -> "Effects":
        """Make each block's covariates orthonormal, so that origin and units do not matter."""
        if len(blocks) == len(groups):
            return cls(groups, covariates, blocks, None)
        covariates, ones = covariates.copy(), np.ones(groups.shape[1])
        loading = np.zeros((len(groups), len(groups)))
        live: list[int] = []
        narrowed = []
        for block in blocks:
            rows, own = slice(block.start, block.stop), list(block)
            if len(block) > 1:
                transform, kept = np.zeros((len(block), len(block))), np.empty(len(block))
                orthonormalise(covariates[rows], ones, transform, kept)
                loading[rows, rows] = transform.T
                own = [
                    t for t, share in zip(block, kept.tolist(), strict=True) if share > COLLINEAR
                ]
            else:
                loading[rows, rows] = 1.0
            if own:
                narrowed.append(range(len(live), len(live) + len(own)))
            live += own
        if len(live) < len(groups):
            groups, covariates, loading = groups[live], covariates[live], loading[:, live]
        return cls(groups, covariates, narrowed, loading)

    def loading(self) -> Floats:
        """From the effects of the kernels' scaled covariates to the formula's."""
        return (np.eye(self.terms) if self._loading is None else self._loading) / self._scales

    def mixing(self, entries: Floats) -> Floats:
        """L, from its entries."""
        matrix = np.eye(self.terms)
        for place, value in zip(self.entries, entries.tolist(), strict=True):
            matrix[place] = value
        return matrix

    def root(self, variances: Floats, entries: Floats) -> Floats:
        """A matrix that, times its transpose, is the covariance of the formula's effects."""
        deviations = np.sqrt(np.where(variances > SINGULAR, variances, 0.0))
        return self.loading() @ self.mixing(entries) * deviations

    def needs_turning(self, variances: list[float]) -> bool:
        """Whether a zero comes early in a block, where it hides some ways to leave the boundary."""
        return any(variances[t] <= SINGULAR for _, t in self.entries)

    def turned(self, variances: Floats, entries: Floats, slope: Floats) -> tuple["Effects", Floats]:
        """The same covariance on its principal axes, largest first, and their variances.

        Axes with no variance are put along the directions in which the deviance falls fastest.
        `slope` is its gradient, as the kernels give it.
        """
        mixing, axes, along = self.mixing(entries), np.eye(self.terms), variances.copy()
        covariance, unmixing = mixing * variances @ mixing.T, np.linalg.inv(mixing)
        gradient = unmixing.T @ np.nan_to_num(slope + np.tril(slope, -1).T) @ unmixing
        for block in self.blocks:
            rows = slice(block.start, block.stop)
            values, vectors = np.linalg.eigh(-covariance[rows, rows])
            flat = -values <= SINGULAR
            null = vectors[:, flat]
            vectors[:, flat] = null @ np.linalg.eigh(null.T @ gradient[rows, rows] @ null)[1]
            axes[rows, rows], along[rows] = vectors, np.where(flat, ZERO, -values)
        covariates = axes.T @ (self.covariates / self._scales[:, None])
        turned = Effects(self.groups, covariates, self.blocks, self.loading() @ axes)
        return turned, np.where(along > ZERO, along * turned._scales**2, ZERO)
