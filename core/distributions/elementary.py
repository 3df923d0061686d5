"""Waiting times and bounded ranges: distributions whose quantiles have a closed form."""

import math
from functools import cache
from typing import ClassVar, Literal

import numpy as np

from .. import lazy_scipy as scipy
from ..arrays import Array
from ..errors import InputError
from ..models import optional
from .base import Number, Positive, Univariate


class Exponential(Univariate):
    """The exponential distribution."""

    FORMS = (("rate",), ("mean",))
    OTHER_WORDS: ClassVar[dict[str, str]] = {"lambda": "rate", "scale": "mean"}
    distribution: Literal["exponential"] = "exponential"
    rate: Positive | None = optional()
    mean: Positive | None = optional()

    def _rate(self) -> float:
        return self._given("rate")[0] if self.mean is None else 1 / self.mean

    def _quantile(self, u: Array) -> Array:
        return -np.log1p(-u) / self._rate()

    def _cdf(self, x: float) -> float:
        return -math.expm1(-self._rate() * max(x, 0.0))


class Weibull(Univariate):
    """The Weibull distribution, whose survival function is ``exp(-(x / scale) ** shape)``."""

    FORMS = (("shape", "scale"), ("mean", "sd"))
    distribution: Literal["weibull"] = "weibull"
    shape: Positive | None = optional()
    scale: Positive | None = optional()
    mean: Positive | None = optional()
    sd: Positive | None = optional()

    def _check(self) -> None:
        if self.mean is not None and self.sd is not None and not 1e-3 <= self.sd / self.mean <= 100:
            raise InputError("should be between 0.001 and 100 times the mean.", field="sd")

    def _natural(self) -> tuple[float, ...]:
        if self.mean is None or self.sd is None:
            return self._given("shape", "scale")
        shape = _weibull_shape(self.sd / self.mean)
        return shape, self.mean / math.gamma(1 + 1 / shape)

    def _quantile(self, u: Array) -> Array:
        shape, scale = self._natural()
        return scale * np.power(-np.log1p(-u), 1 / shape)

    def _cdf(self, x: float) -> float:
        shape, scale = self._natural()
        return -math.expm1(-((max(x, 0.0) / scale) ** shape))


@cache
def _weibull_shape(coefficient_of_variation: float) -> float:
    def excess(shape: float) -> float:
        implied = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return implied - math.log1p(coefficient_of_variation**2)

    return float(scipy.optimize.brentq(excess, 0.05, 5000))


class Uniform(Univariate):
    """The uniform distribution."""

    FORMS = (("low", "high"), ("mean", "sd"))
    OTHER_WORDS: ClassVar[dict[str, str]] = {"a": "low", "b": "high"}
    distribution: Literal["uniform"] = "uniform"
    mean: Number | None = optional()
    sd: Positive | None = optional()

    @property
    def _is_truncated(self) -> bool:
        return False

    def _quantile(self, u: Array) -> Array:
        if self.mean is not None and self.sd is not None:
            return self.mean + self.sd * math.sqrt(12) * (u - 0.5)
        low, high = self._given("low", "high")
        return low + (high - low) * u


class Triangular(Univariate):
    """The triangular distribution, for a range and a likeliest value."""

    FORMS = (("low", "mode", "high"),)
    OTHER_WORDS: ClassVar[dict[str, str]] = {"left": "low", "right": "high", "peak": "mode"}
    distribution: Literal["triangular"] = "triangular"
    mode: Number

    @property
    def _is_truncated(self) -> bool:
        return False

    def _check(self) -> None:
        low, high = self._given("low", "high")
        if not low <= self.mode <= high:
            raise InputError(f"should lie between low ({low:g}) and high ({high:g}).", "mode")

    def _quantile(self, u: Array) -> Array:
        low, high = self._given("low", "high")
        width = high - low
        rising = low + np.sqrt(u * width * (self.mode - low))
        falling = high - np.sqrt((1 - u) * width * (high - self.mode))
        return np.where(u * width < self.mode - low, rising, falling)
