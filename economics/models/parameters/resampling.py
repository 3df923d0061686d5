"""Resampling stored MCMC draws, after section 2.4 of Fang et al. (2021)."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Array
from ....core.distributions.elementary import Uniform
from ....core.errors import InputError
from ...checks import Approximation
from .joint import Draws
from .recipes import Elliptical, Recipe, Values

FEWEST_DRAWS = 100


class Resampled(Recipe):
    """Whole rows of `table`, or learnt columns from a row and the rest from an approximation."""

    def __init__(self, spec: Draws, table: Array, learnt: Collection[str]) -> None:
        self._spec = spec
        known = [position for position, name in enumerate(spec.names) if name in learnt]
        columns = known or list(range(len(spec.names)))
        scaled = _scaled(spec, table)
        self._names = [spec.names[position] for position in columns]
        self._columns = table[bisection_order(scaled[:, columns])][:, columns].T.copy()
        self._approximation = None
        position = [Uniform(low=0, high=1)]
        self.outer, self.inner = (position, []) if known else ([], position)
        if len(columns) < len(spec.names):
            df = (spec.df or fitted_df(scaled)) if spec.approximation == "t" else None
            self._approximation = Elliptical(
                spec.names, scaled.mean(axis=0), np.cov(scaled.T, ddof=0), df, learnt
            )
            self.inner = self._approximation.inner

    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        count = self._columns.shape[1]
        rows = np.minimum(((outer or inner)[0] * count).astype(np.intp), count - 1)
        values = dict(zip(self._names, self._columns[:, rows], strict=True))
        if self._approximation is None:
            return values
        known = {name: _to_scale(self._spec, name, x) for name, x in values.items()}
        rest = self._approximation.given(known, inner)
        return values | {name: _from_scale(self._spec, name, x) for name, x in rest.items()}


def bisection_order(table: Array) -> NDArray[np.intp]:
    """Order the rows so that neighbours are alike, which makes Sobol resampling effective.

    The rows are halved again and again, each time along the principal component that has the
    most spread left.
    """
    standard = _standardised(table)
    variances, axes = np.linalg.eigh(standard.T @ standard / len(table))
    scores = standard @ axes
    order = np.arange(len(table))
    for depth in range(len(table).bit_length()):
        axis = int(np.argmax(variances))
        variances[axis] /= 4
        cells = (np.arange(len(table)) << depth) // len(table)
        order = order[np.lexsort((scores[order, axis], cells))]
    return order


def fitted_df(table: Array) -> float:
    """The degrees of freedom of the multivariate t with the same (Mardia) kurtosis as `table`."""
    left, singular, _ = np.linalg.svd(_standardised(table), full_matrices=False)
    white = left[:, singular > 1e-6 * np.sqrt(len(table))] * np.sqrt(len(table))
    rank = max(white.shape[1], 1)
    excess = np.mean(np.sum(white**2, axis=1) ** 2) / (rank * (rank + 2)) - 1
    return float(4 + 2 / max(excess, 0.002))


def check_draws(spec: Draws, table: Array, field: str) -> None:
    """Refuse draws that are too few, or that cannot be put on the scale asked for."""
    if len(table) < FEWEST_DRAWS:
        raise InputError(
            f"{spec.file} has {len(table)} draws, too few to stand for a distribution. "
            f"Give at least {FEWEST_DRAWS}, and better several thousand.",
            f"{field}.file",
        )
    for key, top, words in (("log", np.inf, "above 0"), ("logit", 1, "between 0 and 1")):
        for name in getattr(spec, key):
            column = table[:, spec.names.index(name)]
            for draw in np.flatnonzero((column <= 0) | (column >= top)):
                raise InputError(
                    f"'{name}' must be {words} to have a {key}, but draw {draw + 1} in "
                    f"{spec.file} is {column[draw]:g}.",
                    f"{field}.{key}",
                )


def approximation_of(spec: Draws, table: Array) -> Approximation:
    """What the checks need to know of the approximation that conditioning rests on."""
    scaled = _scaled(spec, table)
    skewness = dict(zip(spec.names, np.mean(_standardised(scaled) ** 3, axis=0), strict=True))
    return Approximation(spec.file, spec.approximation, len(table), skewness, fitted_df(scaled))


def _standardised(table: Array) -> Array:
    varies = np.ptp(table, axis=0) > 0
    standard: Array = (table - table.mean(axis=0)) / np.where(varies, table.std(axis=0), np.inf)
    return standard


def _scaled(spec: Draws, table: Array) -> Array:
    columns = zip(spec.names, table.T, strict=True)
    return np.column_stack([_to_scale(spec, name, column) for name, column in columns])


def _to_scale(spec: Draws, name: str, values: Array) -> Array:
    if name in spec.logit:
        return np.log(values / (1 - values))
    return np.log(values) if name in spec.log else values


def _from_scale(spec: Draws, name: str, values: Array) -> Array:
    if name in spec.logit:
        return np.exp(-np.logaddexp(0, -values))
    return np.exp(values) if name in spec.log else values
