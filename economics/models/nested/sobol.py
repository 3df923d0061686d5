"""Randomised Sobol points for the outer and the inner loop together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ....core.arrays import Array
from ....core.distributions import Univariate
from ....core.distributions.continuous import Beta, Gamma, InverseGamma, StudentT
from ..parameters.recipes import Recipe, Values

BITS = 30
# Importance sampling of the tails adds 20% to the variance where it does not help, so limit it.
WIDENED = 2
_FARTHEST = 6.2
_KNOTS = 513

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class SobolDesign:
    """Which Sobol coordinate each variate gets: the more it matters, the earlier.

    The inner draws of a point alternate between two copies of one net, each with a random digital
    shift. A net can be blind to an interaction for several doublings, and only an independent copy
    shows that. The shifts are further coordinates of the outer Sobol point.
    """

    outer_ranks: tuple[int, ...]
    inner_ranks: tuple[int, ...]

    def draw(
        self, recipe: Recipe, seeds: Sequence[tuple[int, int]], first: int, count: int, inner: int
    ) -> tuple[Values, Array]:
        """Parameters and weights at `count` points from `first` on, for each scrambling in turn.

        A scrambling has a seed for its matrix, which is slow to build and which levels may share,
        and one for its shift, which is enough to make their errors uncorrelated.
        """
        learnt, rest = len(self.outer_ranks), len(self.inner_ranks)
        copies, dimensions = min(inner, 2), max(learnt + 2 * rest, 1)
        points = np.vstack(
            [
                _points(dimensions, matrix, first, count)
                ^ np.random.default_rng(shift).integers(2**BITS, size=dimensions)
                for matrix, shift in seeds
            ]
        )
        weights, outer = np.ones(len(points)), []
        for variate, rank in zip(recipe.outer, self.outer_ranks, strict=True):
            u = _unit(points[:, rank])
            if rank < WIDENED:
                # Decisions change in the tails, so more points go there, with smaller weights.
                weights *= 6 * u * (1 - u)
                u = u * u * (3 - 2 * u)
            outer.append(_quantile(variate)(u[:, None]))
        net, draws = _net(rest, inner // copies), np.arange(inner)
        shifted = (
            points[:, learnt + copies * rank + draws % copies] ^ net[draws // copies, rank]
            for rank in self.inner_ranks
        )
        inners = [_quantile(v)(_unit(x)) for v, x in zip(recipe.inner, shifted, strict=True)]
        return recipe.assemble(outer, inners), weights


@lru_cache(maxsize=64)
def _sequence(dimensions: int, seed: int | None) -> Any:
    from scipy.stats import qmc  # slow to load, and only Sobol points need it

    return qmc.Sobol(dimensions, scramble=seed is not None, bits=BITS, rng=seed)


def _points(dimensions: int, seed: int | None, first: int, count: int) -> Integers:
    sequence = _sequence(dimensions, seed).reset()
    if first:
        sequence.fast_forward(first)
    points: Integers = (sequence.random(count) * 2**BITS).astype(np.int64)
    return points


@lru_cache(maxsize=32)
def _net(dimensions: int, size: int) -> Integers:
    """Sobol points, scrambled just so that each consecutive pair is antithetic: u and 1 - u."""
    points = _points(max(dimensions, 1), None, 0, size)
    points ^= (points >> (BITS - 1)) * (2 ** (BITS - 1) - 1)
    return points


def _unit(integers: Integers) -> Array:
    unit: Array = (integers + 0.5) / 2**BITS
    return unit


@lru_cache(maxsize=4096)
def _quantile(variate: Univariate) -> Callable[[Array], Array]:
    """The quantile function. Slow ones are interpolated, where that is shown to be as good."""
    if not isinstance(variate, Beta | Gamma | InverseGamma | StudentT):
        return variate.quantile
    from scipy.interpolate import CubicSpline  # slow to load

    scores = np.linspace(-_FARTHEST, _FARTHEST, 2 * _KNOTS - 1)
    exact = variate.quantile(ndtr(scores))
    if not np.isfinite(exact).all():
        return variate.quantile
    spline = CubicSpline(scores[::2], exact[::2])
    # Judged against the gap between neighbouring quantiles, so that tails are held to it too.
    if np.any(np.abs(spline(scores) - exact) > 1e-4 * np.gradient(exact)):
        return variate.quantile
    cubic, square, linear, constant = spline.c
    step = scores[2] - scores[0]

    def interpolated(u: Array) -> Array:
        position = np.clip(ndtri(u) + _FARTHEST, 0, 2 * _FARTHEST - 1e-9)
        piece = (position / step).astype(np.intp)
        x = position - piece * step
        values: Array = ((cubic[piece] * x + square[piece]) * x + linear[piece]) * x
        values += constant[piece]
        return values

    return interpolated
