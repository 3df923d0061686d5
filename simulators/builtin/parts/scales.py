"""How an observed effect and z turn into each other at the planned looks.

Arrays have a row for each look, and a column for each trial or just one for all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ....core import lazy_scipy as scipy
from .inference import Analysis, ratio
from .proportions import score_test
from .trial import Array, collapsed


class Test(Protocol):
    """The sign of a benefit, and the margin on the scale of the estimate."""

    @property
    def sign(self) -> int: ...

    @property
    def distance(self) -> Array: ...


@dataclass(frozen=True)
class Scale:
    """`error` gives the standard error that goes with an estimate, which for a ratio is its log."""

    test: Test
    error: Callable[[Array], Array]
    is_ratio: bool = False
    df: Array | None = None

    def __call__(self, effect: ArrayLike) -> Array:
        """The z, positive for a benefit, of data that show exactly this effect."""
        estimate = self._estimate(effect)
        statistic = ratio(self.test.sign * (estimate - _null(self.test)), self.error(estimate))
        return Analysis(estimate, statistic, self.df).z

    def effect(self, z: Array) -> Array:
        """The effect that gives this z, or NaN if none does."""
        z = np.where(np.isfinite(z), z, np.nan)
        tail = scipy.special.ndtr(-np.abs(z))
        statistic = z if self.df is None else np.copysign(scipy.special.stdtrit(self.df, tail), z)
        estimate = _null(self.test) + 0 * z
        for _ in range(40):  # the error changes far more slowly than the estimate
            estimate = _null(self.test) + self.test.sign * statistic * self.error(estimate)
            estimate = np.where(self.is_ratio & (np.abs(estimate) > 10), np.nan, estimate)
        effect = np.exp(estimate) if self.is_ratio else estimate
        return np.where(np.abs(self(effect) - z) < 1e-4, effect, np.nan)

    def is_worse(self, estimate: Array, effect: float) -> Array:
        """Whether each estimate is worse than an effect. None is, if that is infinite."""
        limit = self._estimate(effect if np.isfinite(effect) else np.nan)
        return np.asarray(self.test.sign * (estimate - limit) < 0)

    def _estimate(self, effect: ArrayLike) -> Array:
        effect = np.asarray(effect, dtype=float)
        return np.log(np.where(effect > 0, effect, np.nan)) if self.is_ratio else effect


def _null(test: Test) -> Array:
    return -test.sign * collapsed(test.distance)


def analysed(sizes: Sequence[int], shares: Array, dropout: ArrayLike = 0.0) -> Array:
    """How many each arm can expect to have an outcome, in an array (arms, looks, trials)."""
    recruited = np.ceil(np.multiply.outer(sizes, shares.reshape(len(shares), -1)) - 1e-9)
    return np.asarray(recruited * (1 - collapsed(dropout)))


def normal_scale(test: Test, sizes: Array, sd: ArrayLike) -> Scale:
    """For Student's test."""
    error, df = collapsed(sd) * np.sqrt((1 / sizes).sum(axis=0)), sizes.sum(axis=0) - 2
    return Scale(test, lambda _: error, df=np.where(df > 0, df, np.nan))


def binary_scale(test: Test, sizes: Array, risk: ArrayLike) -> Scale:
    """For the score test of a risk difference, with `risk` on control."""
    (n0, n1), p0, null = sizes, collapsed(risk), _null(test)

    def error(estimate: Array) -> Array:
        p1 = p0 + np.where(np.abs(estimate - null) < 1e-9, null + 1e-9, estimate)
        analysis = score_test(p0 * n0, n0, np.where((p1 < 0) | (p1 > 1), np.nan, p1) * n1, n1, null)
        return np.asarray((analysis.estimate - null) / analysis.statistic)

    return Scale(test, error)


def ordinal_scale(test: Test, sizes: Array, control: Sequence[float]) -> Scale:
    """For proportional odds, by Whitehead's variance."""
    (n0, n1), at_most = sizes, (np.cumsum(control) / np.sum(control))[:, None, None]

    def error(estimate: Array) -> Array:
        treated = at_most / (at_most + (1 - at_most) * np.exp(estimate))
        shares = np.diff((n0 * at_most + n1 * treated) / (n0 + n1), axis=0, prepend=0)
        information = n0 * n1 * (n0 + n1) * (1 - (shares**3).sum(axis=0)) / (3 * (n0 + n1 + 1) ** 2)
        return np.sqrt(ratio(1, information))

    return Scale(test, error, is_ratio=True)


def hazard_scale(test: Test, sizes: Sequence[int], events: Array) -> Scale:
    """How an observed hazard ratio turns into the log-rank z, by Schoenfeld's variance.

    Args:
        test: The test at each look.
        sizes: Participants on control and on treatment.
        events: Those expected at each look, in a row of its own.

    Example:
        >>> test = RatioMargin()
        >>> z = hazard_scale(test, [200, 200], np.array([[150], [300]]))(0.7)
    """
    error = sum(sizes) * np.sqrt(ratio(1 / sizes[0] / sizes[1], events))
    return Scale(test, lambda _: error, is_ratio=True)
