"""Draws of the value that the regression's error allows (Strong et al., Appendix A).

Fitted values, residuals and leverages are D - 1 by N, and relative to the baseline strategy.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import hadamard

from ...core.arrays import Array
from .design import DesignMatrix
from .penalised import Solution

# Each draw is used with both signs.
DRAWS = 512
# Work in blocks of this many rows, which fit in the processor's cache.
CACHED_ROWS = 64


def drawn_values(
    design: DesignMatrix,
    solutions: Sequence[Solution],
    fitted: Array,
    residuals: Array,
    leverages: Array,
) -> Array:
    """The paper's equation 9, for each draw of the fitted values."""
    rows = fitted.shape[1]
    whitened = _whitened_errors(design, solutions, residuals / np.sqrt(1 - leverages))
    draws = np.array([errors @ each.root for errors, each in zip(whitened, solutions, strict=True)])
    best = fitted.max(axis=0, initial=0.0)
    margins = np.vstack([fitted, np.zeros(rows)]) - best

    # No draw moves a fitted value further than its reach (by Cauchy and Schwarz). In most rows
    # that cannot change the winner, so their part in the value is linear, and is summed at once.
    longest = np.linalg.norm(whitened, axis=2).max(axis=1)
    reach = np.vstack([np.sqrt(leverages) * longest[:, None], np.zeros(rows)])
    contested = (margins + reach >= (margins - reach).max(axis=0)).sum(axis=0) > 1
    settled_wins = ((margins[:-1] == 0) & ~contested).astype(float)

    changes = np.zeros((2, DRAWS))
    signs = np.array([[1.0], [-1.0]])
    for span, block in design:
        changes += signs * np.einsum("dsm,dm->s", draws, settled_wins[:, span] @ block.T)
        close = contested[span]
        changes += _best_changes(block[:, close].T, draws, margins[:, span][:, close])
    means = fitted.mean(axis=1)[:, None] + signs[..., None] * (draws @ design.gram[0] / rows)
    values: Array = best.mean() + changes / rows - means.max(axis=1, initial=0.0)
    return values.ravel()


def _whitened_errors(
    design: DesignMatrix, solutions: Sequence[Solution], residuals: Array
) -> Array:
    """D - 1 by DRAWS by m. Times a solution's root, they are errors in its coefficients.

    With constant variance these have the posterior covariance that Appendix A samples from.
    Building them from each row's own residuals also follows unequal variance, and the correlation
    between strategies. Rows are pooled with random signs, and a Hadamard matrix mixes the pools so
    that the draws have exactly the pools' covariance.
    """
    rng = np.random.default_rng(0)
    signed = residuals * (rng.integers(2, size=residuals.shape[1]) * 2.0 - 1)
    pools = np.zeros((len(solutions), design.size, DRAWS))
    for span, block in design:
        for start in range(0, block.shape[1], DRAWS):
            part = block[:, start : start + DRAWS]
            pools[..., : part.shape[1]] += part * signed[:, span][:, None, start : start + DRAWS]
    errors = []
    for pool, solution in zip(pools, solutions, strict=True):
        prior = np.sqrt(solution.noise * solution.penalties / DRAWS)
        pool += prior[:, None] * rng.standard_normal(pool.shape)
        errors.append(_mixing() @ (solution.root @ pool).T)
    return np.array(errors)


def _best_changes(design: Array, draws: Array, margins: Array) -> Array:
    """The change in the best net benefit, summed over rows, for each draw and its opposite."""
    changes = np.zeros((2, DRAWS))
    for start in range(0, len(design), CACHED_ROWS):
        rows = slice(start, start + CACHED_ROWS)
        up = down = margins[-1, rows, None]
        for draw, margin in zip(draws, margins[:-1, rows, None], strict=True):
            shift = design[rows] @ draw.T
            up, down = np.maximum(up, margin + shift), np.maximum(down, margin - shift)
        changes += up.sum(axis=0), down.sum(axis=0)
    return changes


@cache
def _mixing() -> Array:
    matrix: Array = hadamard(DRAWS, dtype=float)
    return matrix
