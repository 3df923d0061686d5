"""A test of treatment against control, and what a trial concludes from it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .trial import Array, Outputs


class Analysis(NamedTuple):
    """The estimate of treatment minus control, and the statistic that tests it.

    The statistic follows a t distribution, or the normal if `df` is None. It is NaN where the data
    allow no test, and such a trial does not reject.
    """

    estimate: Array
    statistic: Array
    df: Array | None = None

    @property
    def p_value(self) -> Array:
        """Two-sided."""
        below = -np.abs(self.statistic)
        tail: Array = special.ndtr(below) if self.df is None else special.stdtr(self.df, below)
        return 2 * tail

    @property
    def z(self) -> Array:
        """The normal deviate that has the same one-sided p-value."""
        return np.asarray(np.copysign(special.ndtri(self.p_value / 2), self.statistic))


def direction(higher_is_better: bool) -> int:
    """The sign of a benefit."""
    return 1 if higher_is_better else -1


def conclude(
    analysis: Analysis, alpha: Array, higher_is_better: bool, non_inferiority: Array | bool = False
) -> Outputs:
    """The outputs that all trials share. `alpha` is two-sided, so `success` has half of it.

    Being significantly worse than a non-inferiority margin does not reject inferiority.
    """
    significant = analysis.p_value < alpha
    success = significant & (direction(higher_is_better) * analysis.statistic > 0)
    return {
        "reject": np.where(non_inferiority, success, significant),
        "success": success,
        "estimate": analysis.estimate,
    }


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is not above zero."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    np.divide(numerator, denominator, out=result, where=np.greater(denominator, 0))
    return result


def standardise(difference: Array, variance: Array) -> Array:
    """A difference over its standard error. With no variance, any difference is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(difference / np.sqrt(variance))
