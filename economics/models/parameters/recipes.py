"""Recipes that turn independent variates into parameters, some of them given the others.

A recipe lists the *outer* variates, which fix the parameters that are learnt, and the *inner*
ones, which fix the rest given those. Outer variates arrive as arrays of shape (points, 1) and inner
ones as (points, inner draws). Whether they are pseudo-random or Sobol is no concern of a recipe.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.distributions import Univariate
from ....core.distributions.continuous import Beta, Gamma, Normal

Values = dict[str, Array]

STANDARD_NORMAL = Normal(mean=0, sd=1)


class Recipe(ABC):
    """Independent variates, and how to make parameters of them."""

    outer: Sequence[Univariate] = ()
    inner: Sequence[Univariate] = ()

    @abstractmethod
    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        """Each parameter's values, in a shape that broadcasts to (points, inner draws)."""


class Combined(Recipe):
    """Recipes that are independent of one another."""

    def __init__(self, parts: Sequence[Recipe]) -> None:
        self._parts = parts
        self.outer = [variate for part in parts for variate in part.outer]
        self.inner = [variate for part in parts for variate in part.inner]

    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        values: Values = {}
        for part in self._parts:
            values |= part.assemble(outer[: len(part.outer)], inner[: len(part.inner)])
            outer, inner = outer[len(part.outer) :], inner[len(part.inner) :]
        return values


class Single(Recipe):
    """One independent parameter."""

    def __init__(self, name: str, distribution: Univariate, learnt: Collection[str]) -> None:
        self._name = name
        self.outer, self.inner = ([distribution], []) if name in learnt else ([], [distribution])

    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        return {self._name: (outer or inner)[0]}


class StickBreaking(Recipe):
    """A Dirichlet. Each share is a beta fraction of what is left, and the learnt ones go first."""

    def __init__(
        self, names: Sequence[str], alpha: Sequence[float], learnt: Collection[str]
    ) -> None:
        shares = sorted(zip(names, alpha, strict=True), key=lambda share: share[0] not in learnt)
        self._names = [name for name, _ in shares]
        fractions = [
            Beta(alpha=weight, beta=sum(later for _, later in shares[position + 1 :]))
            for position, (_, weight) in enumerate(shares[:-1])
        ]
        known = sum(name in learnt for name in names)
        self.outer, self.inner = fractions[:known], fractions[known:]

    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        values, left = {}, np.ones((1, 1))
        for name, fraction in zip(self._names, [*outer, *inner], strict=False):
            values[name] = left * fraction
            left = left * (1 - fraction)
        return values | {self._names[-1]: left}


class Elliptical(Recipe):
    """A multivariate normal or, with `df`, a multivariate t with that covariance."""

    def __init__(
        self,
        names: Sequence[str],
        mean: Array,
        covariance: Array,
        df: float | None,
        learnt: Collection[str],
    ) -> None:
        self._known = [name for name in names if name in learnt]
        self._rest = [name for name in names if name not in learnt]
        known = np.array([name in learnt for name in names])
        # Costs and probabilities may share a matrix, so work with correlations.
        sd = np.sqrt(np.diag(covariance))
        sd[sd == 0] = 1
        correlation = covariance / np.outer(sd, sd)
        scale = sd if df is None else sd * np.sqrt(1 - 2 / df)
        self._df = df
        self._centres, self._scales = (mean[known], mean[~known]), (scale[known], scale[~known])
        self._known_root = _root(correlation[np.ix_(known, known)])
        self._whiten = (self._known_root / np.sum(self._known_root**2, axis=0)).T
        self._slope = correlation[np.ix_(~known, known)] @ self._whiten.T
        self._rest_root = _root(correlation[np.ix_(~known, ~known)] - self._slope @ self._slope.T)
        rank = self._known_root.shape[1]
        self.outer = _variates(rank, df)
        self.inner = _variates(self._rest_root.shape[1], None if df is None else df + rank)

    def assemble(self, outer: Sequence[Array], inner: Sequence[Array]) -> Values:
        if not self._known:
            return self._rest_given(np.zeros((0, 1, 1)), inner)
        white = self._spherical(outer, self._df)
        known = _mix(self._known_root, white, self._centres[0], self._scales[0])
        return dict(zip(self._known, known, strict=True)) | self._rest_given(white, inner)

    def given(self, known: Values, inner: Sequence[Array]) -> Values:
        """The other parameters, given values of the learnt ones that were drawn elsewhere."""
        values = np.stack([known[name] for name in self._known])
        standard = (values - self._centres[0][:, None, None]) / self._scales[0][:, None, None]
        return self._rest_given(np.tensordot(self._whiten, standard, 1), inner)

    def _rest_given(self, white: Array, inner: Sequence[Array]) -> Values:
        rest = _mix(self._slope, white, self._centres[1], self._scales[1])
        if inner:
            # The conditional scale of a multivariate t grows with the Mahalanobis distance.
            spread = None if self._df is None else self._df + np.sum(white**2, axis=0)
            rest = _mix(self._rest_root, self._spherical(inner, spread), 0, self._scales[1]) + rest
        return dict(zip(self._rest, rest, strict=True))

    @staticmethod
    def _spherical(variates: Sequence[Array], spread: Any) -> Array:
        if spread is None:
            return np.stack(variates)
        scaled: Array = np.stack(variates[:-1]) * np.sqrt(spread / variates[-1])
        return scaled


def _variates(rank: int, df: float | None) -> list[Univariate]:
    chi_squared = [Gamma(shape=df / 2, scale=2)] if df is not None and rank else []
    return [*[STANDARD_NORMAL] * rank, *chi_squared]


def _root(correlation: Array) -> Array:
    """A square root by principal components, so the first Sobol coordinates explain most."""
    variances, axes = np.linalg.eigh(correlation)
    # Fix each axis's sign, so that a seed gives the same draws with any LAPACK.
    axes = axes * np.where(np.arange(1, len(axes) + 1) ** 0.5 @ axes < 0, -1, 1)
    kept = variances > 1e-10
    root: Array = (axes[:, kept] * np.sqrt(variances[kept]))[:, ::-1]
    return root


def _mix(matrix: Array, variates: Array, centre: Any, scale: Array) -> Array:
    mixed: Array = np.tensordot(scale[:, None] * matrix, variates, 1)
    mixed += np.reshape(centre, (-1, 1, 1))
    return mixed
