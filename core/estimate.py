"""The one shape of every estimated figure."""

import math
import re
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, Self

from pydantic import ConfigDict

from . import lazy_scipy as scipy
from .models import Record, optional

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Source = Literal["formula", "model", "simulation"]


class Estimate(Record):
    """A figure with its Monte Carlo error and a two-sided interval.

    It prints with its interval, and `float` gives the bare figure.

    Attributes:
        estimate: The figure.
        standard_error: Its Monte Carlo standard error.
        low: The lower end of the interval.
        high: The upper end.
        level: The interval's confidence level.
        simulations: The number of trials or draws behind the figure.
        source: ``"formula"`` (exact), ``"model"`` (a surrogate or a regression) or
            ``"simulation"``.
        failures: How many of those trials failed, and were counted as the study says.
        undefined: How many further trials gave no value, and are left out.
        full_analyses: How many trials were analysed in full, if previews ended the others early.
            `failures` and `undefined` are then estimates too.

    Example:
        >>> print(Estimate.proportion(9_000, 10_000))
        0.900 (0.894 to 0.906)
    """

    # A failure must never turn into a number, and NaN would pass for one.
    model_config = ConfigDict(allow_inf_nan=False)

    estimate: float
    standard_error: float
    low: float
    high: float
    level: float = 0.95
    simulations: int
    source: Source
    failures: int | None = optional()
    undefined: int | None = optional()
    full_analyses: int | None = optional()

    @classmethod
    def exact(cls, value: float) -> Self:
        """A figure from a formula.

        Args:
            value: The figure, which has no error.
        """
        return cls.normal(value, 0.0, 0, source="formula")

    @classmethod
    def normal(
        cls,
        estimate: float,
        standard_error: float,
        simulations: int,
        source: Source = "simulation",
        level: float = 0.95,
    ) -> Self:
        """A figure whose error is close to normal.

        Args:
            estimate: The figure.
            standard_error: Its standard error.
            simulations: The trials or draws behind it.
            source: Where it comes from.
            level: The confidence level.
        """
        half_width = NormalDist().inv_cdf((1 + level) / 2) * standard_error
        return cls(
            estimate=estimate,
            standard_error=standard_error,
            low=estimate - half_width,
            high=estimate + half_width,
            level=level,
            simulations=simulations,
            source=source,
        )

    @classmethod
    def mean(cls, mean: float, variance: float, simulations: int, level: float = 0.95) -> Self:
        """The mean of two or more draws, with a t interval.

        Args:
            mean: The sample mean.
            variance: The sample variance.
            simulations: The number of draws.
            level: The confidence level.
        """
        standard_error = math.sqrt(variance / simulations)
        half_width = float(scipy.special.stdtrit(simulations - 1, (1 + level) / 2)) * standard_error
        return cls(
            estimate=mean,
            standard_error=standard_error,
            low=mean - half_width,
            high=mean + half_width,
            level=level,
            simulations=simulations,
            source="simulation",
        )

    @classmethod
    def of_sample(cls, values: "ArrayLike", level: float = 0.95) -> Self:
        """The mean of two or more independent draws, with a t interval.

        Args:
            values: The draws.
            level: The confidence level.
        """
        import numpy as np  # listing jobs needs this class, and no arrays

        sample = np.asarray(values, dtype=float)
        return cls.mean(float(sample.mean()), float(sample.var(ddof=1)), sample.size, level)

    @classmethod
    def proportion(cls, successes: int, simulations: int, level: float = 0.95) -> Self:
        """A proportion, with the exact (Clopper-Pearson) interval.

        Args:
            successes: The trials in which the event happened.
            simulations: All the trials.
            level: The confidence level.
        """
        rate, rest, tail = successes / simulations, simulations - successes, (1 - level) / 2
        return cls(
            estimate=rate,
            standard_error=math.sqrt(rate * (1 - rate) / simulations),
            low=float(scipy.special.betaincinv(successes, rest + 1, tail)) if successes else 0.0,
            high=float(scipy.special.betaincinv(successes + 1, rest, 1 - tail)) if rest else 1.0,
            level=level,
            simulations=simulations,
            source="simulation",
        )

    @property
    def effective_trials(self) -> float:
        """For a rate, how many fully analysed trials would give it as precisely."""
        if self.full_analyses is None:
            return self.simulations
        spread = self.estimate * (1 - self.estimate)
        if not (spread > 0 and self.standard_error):
            return max(self.full_analyses, 1)
        return min(spread / self.standard_error**2, self.simulations)

    def scaled(self, factor: float, shift: float = 0.0) -> Self:
        """The estimate of ``factor * quantity + shift``.

        Args:
            factor: What to multiply by. It may be negative.
            shift: What to add.
        """
        low, high = sorted((factor * self.low + shift, factor * self.high + shift))
        changes = {
            "estimate": factor * self.estimate + shift,
            "standard_error": abs(factor) * self.standard_error,
            "low": low,
            "high": high,
        }
        return self.model_copy(update=changes)

    def __str__(self) -> str:
        """The figure and its interval, to as many digits as the interval's width supports."""
        if self.high == self.low:
            return f"{self.estimate:,.10g}"
        digits = supported_digits(self)
        value, low, high = (f"{x:,.{digits}f}" for x in (self.estimate, self.low, self.high))
        return f"{value} ({low} to {high})"

    def __format__(self, spec: str) -> str:
        """A number's format applies to the figure and to both ends; a bare width pads the text."""
        if re.fullmatch(r"(.?[<>^])?([1-9]\d*)?", spec):
            return format(str(self), spec)
        value, low, high = (format(x, spec) for x in (self.estimate, self.low, self.high))
        return value if self.high == self.low else f"{value} ({low.strip()} to {high.strip()})"

    def __float__(self) -> float:
        return float(self.estimate)


def supported_digits(estimate: Estimate) -> int:
    """The decimal places that give the width of the interval two significant figures."""
    width = estimate.high - estimate.low
    return min(10, max(0, 1 - math.floor(math.log10(width)))) if width > 0 else 0
