"""Tensor products of natural cubic splines: the basis of the generalised additive model (GAM).

Each predictor has functions that are uncorrelated over the rows and ordered from smooth to rough,
the first being the line. The basis holds all of these and the smoothest of their products. Keeping
only those lets it grow gently with p, where a full tensor product grows as a power.
"""

import heapq
import math
from collections.abc import Collection
from itertools import groupby

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from ...core.arrays import Array

# (predictor, function) pairs, in the order of the predictors.
Term = tuple[tuple[int, int], ...]

KNOTS = 14
FINE_KNOTS = 56
MOST_MAIN_EFFECTS = 300
MOST_PRODUCTS = {2: 36, 3: 110, 4: 200}
MOST_PRODUCTS_EVER = 450
ROWS_PER_FUNCTION = 5
KNOT_ROWS = 20_000


class MarginalBasis:
    """The functions of one standardised predictor, and the prior variances of the rough ones."""

    def __init__(self, scores: Array, count: int) -> None:
        knots = _knots(scores, count)
        self.ends = knots[[0, -1]]
        cardinal = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        values = cardinal(scores[:: max(1, len(scores) // KNOT_ROWS)])
        gram = values.T @ values / len(values)
        # Curvature is judged against the local spacing of knots, which suits skewed predictors.
        spacing = (knots[2:] - knots[:-2])[:, None]
        rough = np.linalg.pinv(cardinal(knots[1:-1], 2) * spacing**2)
        line = np.column_stack([np.ones(len(knots)), knots])
        rough -= line @ np.linalg.lstsq(line.T @ gram @ line, line.T @ gram @ rough)[0]
        variances, directions = np.linalg.eigh(rough.T @ gram @ rough)
        kept = np.flatnonzero(variances > 1e-12 * variances.max(initial=0))[::-1]
        rough = rough @ directions[:, kept] / np.sqrt(variances[kept])
        self.log_variances = np.log(variances[kept] / variances.max(initial=0))
        self.size = 1 + len(kept)
        self._spline = cardinal.construct_fast(
            cardinal.c @ np.column_stack([knots, rough]), cardinal.x
        )

    def __call__(self, scores: Array) -> Array:
        inside = np.clip(scores, *self.ends)
        values: Array = self._spline(inside)
        if (beyond := inside != scores).any():
            values[beyond] += self._spline(inside[beyond], 1) * (scores - inside)[beyond, None]
        return values.T


def _knots(scores: Array, count: int) -> Array:
    """Knots that would be evenly spaced for a normal predictor, and follow the rows of others."""
    ordered = np.sort(scores)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 1e-9]
    if len(distinct) <= count:
        return distinct if len(distinct) > 1 else ordered[[0, -1]]
    shares = np.concatenate([[0], ndtr(np.linspace(-2.2, 2.2, count - 2)), [1]])
    return np.unique(distinct[(shares * (len(distinct) - 1)).round().astype(int)])


class TensorSplines:
    """The GAM's basis for standardised predictors `scores` (p by N).

    The predictors at the positions `fine` get more knots.
    """

    def __init__(self, scores: Array, fine: Collection[int] = ()) -> None:
        width, rows = scores.shape
        room = rows // ROWS_PER_FUNCTION
        self._most_knots = max(min(room, MOST_MAIN_EFFECTS) // max(width, 1), 3)
        self.margins = [
            MarginalBasis(column, min(FINE_KNOTS if j in fine else KNOTS, self._most_knots))
            for j, column in enumerate(scores)
        ]
        sizes = [margin.size for margin in self.margins]
        lines: list[Term] = [((j, 0),) for j in range(width)]
        curves: list[Term] = [((j, k),) for j in range(width) for k in range(1, sizes[j])]
        products = _smoothest_products(
            sizes, min(room, MOST_PRODUCTS.get(width, MOST_PRODUCTS_EVER))
        )
        self.has_interactions = bool(products)
        self.terms = [*lines, *curves, *products]
        self.free = 1 + width
        self.offsets, self.loadings = self._prior([*curves, *products], rows)

    def _prior(self, terms: list[Term], rows: int) -> tuple[Array, Array]:
        """Each predictor has its own roughness, part in interactions, and roughness within them.

        Each order of interaction has its own scale.
        """
        width = len(self.margins)
        offsets = np.full(len(terms), np.log(10 / rows))
        loadings = np.zeros((len(terms), 4 * width + 1))
        for row, term in enumerate(terms):
            for predictor, function in term:
                if function:
                    offsets[row] += self.margins[predictor].log_variances[function - 1]
                if len(term) == 1:
                    loadings[row, predictor] = 1
                else:
                    loadings[row, width + predictor] = 0.5
                    loadings[row, 2 * width + predictor] = function > 0
                    loadings[row, 3 * width + len(term)] = 1
        return offsets, loadings[:, loadings.any(axis=0)]

    def too_coarse(self, freedom: Array) -> list[int]:
        """The predictors that need more knots, as at a step in the response.

        `freedom` is the degrees of freedom that a fit gave to each function, from 0 to 1.
        """
        roughest = range(KNOTS - 4, KNOTS - 1)
        return [
            j
            for j, margin in enumerate(self.margins)
            if margin.size == KNOTS - 1
            and self._most_knots > KNOTS
            and freedom[[1 + self.terms.index(((j, k),)) for k in roughest]].mean() > 0.5
        ]

    def design(self, scores: Array) -> Array:
        functions = [
            np.ascontiguousarray(margin(column))
            for margin, column in zip(self.margins, scores, strict=True)
        ]
        design = np.empty((1 + len(self.terms), scores.shape[1]))
        design[0] = 1
        # Terms come smoothest first, so the product of the earlier factors is already computed.
        positions: dict[Term, int] = {(): 0}
        for row, term in enumerate(self.terms, start=1):
            predictor, function = term[-1]
            np.multiply(design[positions[term[:-1]]], functions[predictor][function], design[row])
            positions[term] = row
        return design


def _smoothest_products(sizes: list[int], most: int) -> list[Term]:
    """Up to `most` products, smoothest first. Equally smooth ones are kept or left together."""
    width = len(sizes)

    def roughness(term: Term) -> float:
        return math.prod(function + 1.5 for _, function in term)

    if width * (width - 1) // 2 > most:
        return []
    seen: set[Term] = {((i, 0), (j, 0)) for j in range(width) for i in range(j)}
    queue = sorted((roughness(term), term) for term in seen)
    found: list[tuple[float, Term]] = []
    while queue and len(found) <= most:
        found.append(heapq.heappop(queue))
        term = found[-1][1]
        successors = [(*term, (j, 0)) for j in range(term[-1][0] + 1, width)] + [
            (*term[:place], (j, function + 1), *term[place + 1 :])
            for place, (j, function) in enumerate(term)
            if function + 1 < sizes[j]
        ]
        for successor in set(successors) - seen:
            seen.add(successor)
            heapq.heappush(queue, (roughness(successor), successor))
    classes = [list(members) for _, members in groupby(found, key=lambda entry: entry[0])]
    return [term for members in classes[: -1 if len(found) > most else None] for _, term in members]
