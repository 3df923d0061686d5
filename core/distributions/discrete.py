"""Distributions over whole numbers or a list of values."""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from .. import lazy_scipy as scipy
from ..arrays import Array
from ..errors import InputError
from ..models import optional
from .base import Number, Positive, Probability, Shape, Univariate


class _Count(Univariate):
    """Draws are integers, so that a simulator can use them as sizes."""

    def quantile(self, u: Any) -> Any:
        return np.asarray(super().quantile(u)).astype(np.int64)

    def _check(self) -> None:
        for key, limit in (("low", self.low), ("high", self.high)):
            if limit is not None and limit != round(limit):
                raise InputError("should be a whole number.", field=key)

    def _share_below(self, x: float) -> float:
        return self._cdf(x - 1)


class Bernoulli(_Count):
    """1 with probability `p`, and otherwise 0."""

    FORMS = (("p",),)
    OTHER_WORDS: ClassVar[dict[str, str]] = dict.fromkeys(("prob", "probability", "mean"), "p")
    distribution: Literal["bernoulli"] = "bernoulli"
    p: Probability

    def _quantile(self, u: Array) -> Array:
        return (u > 1 - self.p).astype(float)

    def _cdf(self, x: float) -> float:
        return 0.0 if x < 0 else 1.0 if x >= 1 else 1 - self.p


class Binomial(_Count):
    """The number of events among `n`, each with probability `p`."""

    FORMS = (("n", "p"),)
    OTHER_WORDS: ClassVar[dict[str, str]] = {"size": "n", "prob": "p", "probability": "p"}
    distribution: Literal["binomial"] = "binomial"
    n: int = Field(ge=1, le=10**9)
    p: Probability

    def _draw(self, rng: Generator, shape: Shape) -> Any:
        return rng.binomial(self.n, self.p, shape)

    def _quantile(self, u: Array) -> Array:
        counts: Array = scipy.stats.binom.ppf(u, self.n, self.p)
        return counts

    def _cdf(self, x: float) -> float:
        return 0.0 if x < 0 else float(scipy.special.bdtr(min(x, self.n), self.n, self.p))


class Poisson(_Count):
    """The Poisson distribution."""

    FORMS = (("mean",),)
    OTHER_WORDS: ClassVar[dict[str, str]] = dict.fromkeys(("lambda", "lam", "rate", "mu"), "mean")
    distribution: Literal["poisson"] = "poisson"
    mean: Positive = Field(le=1e9)

    def _draw(self, rng: Generator, shape: Shape) -> Any:
        return rng.poisson(self.mean, shape)

    def _quantile(self, u: Array) -> Array:
        counts: Array = scipy.stats.poisson.ppf(u, self.mean)
        return counts

    def _cdf(self, x: float) -> float:
        return 0.0 if x < 0 else float(scipy.special.pdtr(x, self.mean))


class Discrete(Univariate):
    """One of `values`: all equally likely, unless `probabilities` are given."""

    FORMS = (("values",), ("values", "probabilities"))
    OTHER_WORDS: ClassVar[dict[str, str]] = dict.fromkeys(("p", "prob", "weights"), "probabilities")
    distribution: Literal["discrete"] = "discrete"
    values: tuple[Number, ...] = Field(min_length=1)
    probabilities: tuple[Probability, ...] | None = optional()

    def _check(self) -> None:
        if self.probabilities is None:
            return
        if len(self.probabilities) != len(self.values):
            raise InputError(
                f"there are {len(self.probabilities)} for {len(self.values)} values. "
                "Give one for each value.",
                field="probabilities",
            )
        if not math.isclose(total := sum(self.probabilities), 1, abs_tol=1e-6):
            raise InputError(f"these add up to {total:g}, and should add up to 1.", "probabilities")

    def _table(self) -> list[tuple[float, float]]:
        weights = self.probabilities or (1.0,) * len(self.values)
        total = sum(weights)
        return sorted((x, w / total) for x, w in zip(self.values, weights, strict=True) if w > 0)

    def _quantile(self, u: Array) -> Array:
        values, weights = np.array(self._table()).T
        chosen: Array = values[np.searchsorted(np.cumsum(weights)[:-1], u)]
        return chosen

    def _cdf(self, x: float) -> float:
        return sum(weight for value, weight in self._table() if value <= x)

    def _share_below(self, x: float) -> float:
        return sum(weight for value, weight in self._table() if value < x)
