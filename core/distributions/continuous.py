"""Continuous distributions, each by its natural parameters or by its mean and sd."""

import math
from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator

from .. import lazy_scipy as scipy
from ..arrays import Array
from ..errors import InputError
from ..models import optional
from .base import Number, Positive, Shape, Univariate


class Normal(Univariate):
    """The normal distribution."""

    FORMS = (("mean", "sd"),)
    OTHER_WORDS: ClassVar[dict[str, str]] = {
        "mu": "mean",
        "loc": "mean",
        "location": "mean",
        "scale": "sd",
    }
    distribution: Literal["normal"] = "normal"
    mean: Number
    sd: Positive

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        return rng.normal(self.mean, self.sd, shape)

    def _quantile(self, u: Array) -> Array:
        z: Array = scipy.special.ndtri(u)
        return self.mean + self.sd * z

    def _cdf(self, x: float) -> float:
        return _normal_cdf((x - self.mean) / self.sd)


class StudentT(Univariate):
    """Student's t distribution, shifted and scaled."""

    FORMS = (("location", "scale", "df"), ("mean", "sd", "df"))
    OTHER_WORDS: ClassVar[dict[str, str]] = {"mu": "location", "loc": "location", "nu": "df"}
    distribution: Literal["t"] = "t"
    location: Number | None = optional()
    scale: Positive | None = optional()
    mean: Number | None = optional()
    sd: Positive | None = optional()
    df: Positive

    def _check(self) -> None:
        if self.sd is not None and self.df <= 2:
            raise InputError(
                "a t distribution has an sd only when df is above 2. Give location and scale.", "df"
            )

    def _natural(self) -> tuple[float, ...]:
        if self.mean is None or self.sd is None:
            return self._given("location", "scale")
        return self.mean, self.sd * math.sqrt(1 - 2 / self.df)

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        location, scale = self._natural()
        return location + scale * rng.standard_t(self.df, shape)

    def _quantile(self, u: Array) -> Array:
        location, scale = self._natural()
        t: Array = scipy.special.stdtrit(self.df, u)
        return location + scale * t

    def _cdf(self, x: float) -> float:
        location, scale = self._natural()
        return float(scipy.special.stdtr(self.df, (x - location) / scale))


class LogNormal(Univariate):
    """A quantity whose logarithm is normal. `mean` and `sd` are those of the quantity itself."""

    FORMS = (("meanlog", "sdlog"), ("mean", "sd"))
    OTHER_WORDS: ClassVar[dict[str, str]] = {"mu": "meanlog", "sigma": "sdlog"}
    distribution: Literal["lognormal"] = "lognormal"
    meanlog: Number | None = optional()
    sdlog: Positive | None = optional()
    mean: Positive | None = optional()
    sd: Positive | None = optional()

    def _check(self) -> None:
        math.exp(self._natural()[0])

    def _natural(self) -> tuple[float, ...]:
        if self.mean is None or self.sd is None:
            return self._given("meanlog", "sdlog")
        variance = math.log1p((self.sd / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        meanlog, sdlog = self._natural()
        return rng.lognormal(meanlog, sdlog, shape)

    def _quantile(self, u: Array) -> Array:
        meanlog, sdlog = self._natural()
        z: Array = scipy.special.ndtri(u)
        return np.exp(meanlog + sdlog * z)

    def _cdf(self, x: float) -> float:
        meanlog, sdlog = self._natural()
        return _normal_cdf((math.log(x) - meanlog) / sdlog) if x > 0 else 0.0


class LogitNormal(Univariate):
    """A probability whose log odds are normal."""

    FORMS = (("meanlogit", "sdlogit"),)
    OTHER_WORDS: ClassVar[dict[str, str]] = {"mu": "meanlogit", "sigma": "sdlogit"}
    distribution: Literal["logitnormal"] = "logitnormal"
    meanlogit: Number
    sdlogit: Positive

    def _quantile(self, u: Array) -> Array:
        values: Array = scipy.special.expit(self.meanlogit + self.sdlogit * scipy.special.ndtri(u))
        return values

    def _cdf(self, x: float) -> float:
        if not 0 < x < 1:
            return float(x >= 1)
        return _normal_cdf((math.log(x / (1 - x)) - self.meanlogit) / self.sdlogit)


class Beta(Univariate):
    """The beta distribution, for a probability or a utility."""

    FORMS = (("alpha", "beta"), ("mean", "sd"))
    OTHER_WORDS: ClassVar[dict[str, str]] = {
        "a": "alpha",
        "b": "beta",
        "shape1": "alpha",
        "shape2": "beta",
    }
    distribution: Literal["beta"] = "beta"
    alpha: Positive | None = optional()
    beta: Positive | None = optional()
    mean: Positive | None = optional()
    sd: Positive | None = optional()

    def _check(self) -> None:
        if self.mean is None or self.sd is None:
            return
        if self.mean >= 1:
            raise InputError(
                f"a beta distribution lies between 0 and 1, so its mean cannot be {self.mean:g}. "
                "Write a percentage as a proportion, or use gamma or lognormal.",
                field="mean",
            )
        if min(self._natural()) <= 0:
            limit = math.sqrt(self.mean * (1 - self.mean))
            raise InputError(
                f"a beta distribution with mean {self.mean:g} has an sd below {limit:.4g}.", "sd"
            )

    def _natural(self) -> tuple[float, ...]:
        if self.mean is None or self.sd is None:
            return self._given("alpha", "beta")
        total = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * total, (1 - self.mean) * total

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        alpha, beta = self._natural()
        return rng.beta(alpha, beta, shape)

    def _quantile(self, u: Array) -> Array:
        values: Array = scipy.special.betaincinv(*self._natural(), u)
        return values

    def _cdf(self, x: float) -> float:
        return float(scipy.special.betainc(*self._natural(), min(max(x, 0.0), 1.0)))


class Gamma(Univariate):
    """The gamma distribution, for a cost or a rate."""

    FORMS = (("shape", "rate"), ("shape", "scale"), ("mean", "sd"))
    # "beta" gets no suggestion: it is the rate in some books and the scale in others.
    OTHER_WORDS: ClassVar[dict[str, str]] = {"alpha": "shape", "k": "shape", "theta": "scale"}
    distribution: Literal["gamma"] = "gamma"
    shape: Positive | None = optional()
    rate: Positive | None = optional()
    scale: Positive | None = optional()
    mean: Positive | None = optional()
    sd: Positive | None = optional()

    def _check(self) -> None:
        self._natural()

    def _natural(self) -> tuple[float, ...]:
        if self.mean is not None and self.sd is not None:
            return (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        if self.shape is not None and self.rate is not None:
            return self.shape, 1 / self.rate
        return self._given("shape", "scale")

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        gamma_shape, scale = self._natural()
        return rng.gamma(gamma_shape, scale, shape)

    def _quantile(self, u: Array) -> Array:
        shape, scale = self._natural()
        unit: Array = scipy.special.gammaincinv(shape, u)
        return scale * unit

    def _cdf(self, x: float) -> float:
        shape, scale = self._natural()
        return float(scipy.special.gammainc(shape, max(x, 0.0) / scale))


class InverseGamma(Univariate):
    """A quantity whose reciprocal is gamma with rate `scale`, such as a variance."""

    FORMS = (("shape", "scale"), ("mean", "sd"))
    OTHER_WORDS: ClassVar[dict[str, str]] = {"alpha": "shape", "beta": "scale"}
    distribution: Literal["inverse-gamma"] = "inverse-gamma"
    shape: Positive | None = optional()
    scale: Positive | None = optional()
    mean: Positive | None = optional()
    sd: Positive | None = optional()

    def _check(self) -> None:
        self._natural()

    def _natural(self) -> tuple[float, ...]:
        if self.mean is None or self.sd is None:
            return self._given("shape", "scale")
        shape = (self.mean / self.sd) ** 2 + 2
        return shape, self.mean * (shape - 1)

    def _draw(self, rng: Generator, shape: Shape) -> Array:
        gamma_shape, scale = self._natural()
        return scale / rng.standard_gamma(gamma_shape, shape)

    def _quantile(self, u: Array) -> Array:
        shape, scale = self._natural()
        unit: Array = scipy.special.gammainccinv(shape, u)
        return scale / unit

    def _cdf(self, x: float) -> float:
        shape, scale = self._natural()
        return float(scipy.special.gammaincc(shape, scale / x)) if x > 0 else 0.0


def _normal_cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
