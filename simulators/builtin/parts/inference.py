"""A test of treatment against control, and what a trial concludes from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.errors import InputError
from .trial import Array, Outputs


class Analysis(NamedTuple):
    """A test of treatment against control, in each trial. It also has `z` and `p_value`.

    Attributes:
        estimate: The effect of treatment.
        statistic: The test statistic. It is NaN where the data allow no test, and such a trial does
            not reject.
        df: The degrees of freedom of its t distribution, or None if it is normal.

    Example:
        >>> p_values = Analysis(np.array([0.4]), np.array([2.1])).p_value
    """

    estimate: Array
    statistic: Array
    df: Array | None = None

    @property
    def p_value(self) -> Array:
        """Two-sided."""
        below = -np.abs(self.statistic)
        tail: Array = (
            scipy.special.ndtr(below) if self.df is None else scipy.special.stdtr(self.df, below)
        )
        return 2 * tail

    @property
    def z(self) -> Array:
        """The normal deviate that has the same one-sided p-value."""
        if self.df is None:
            return self.statistic
        return np.asarray(np.copysign(scipy.special.ndtri(self.p_value / 2), self.statistic))


def direction(higher_is_better: bool) -> int:
    """The sign of a benefit: 1 or -1.

    Args:
        higher_is_better: Whether an effect above 0 is a benefit.

    Example:
        >>> direction(False)
        -1
    """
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


def decide(
    compare: Callable[[Array], Analysis],
    alpha: Array,
    higher_is_better: bool = True,
    margin: Array | float = 0.0,
    equivalence: bool = False,
    truth: Array | None = None,
) -> Outputs:
    """`reject`, `success` and `estimate`, for superiority, non-inferiority or equivalence.

    Args:
        compare: Tests that the effect has the value given, as `NormalArms.compare` does.
        alpha: Two-sided level. Each test against a margin has half of it.
        higher_is_better: Whether an effect above 0 is a benefit.
        margin: How much worse treatment may be, on the scale of the effect. 0 tests superiority.
        equivalence: Show also that treatment is not better by the margin: two one-sided tests.
        truth: The true effect. If given, the outputs of `accuracy_of` are added.

    Example:
        >>> outputs = decide(arms.compare, alpha=0.05, margin=0.1)
    """
    margin = np.asarray(margin)
    worse = -direction(higher_is_better) * margin
    outputs = conclude(compare(worse), alpha, higher_is_better, non_inferiority=margin > 0)
    if equivalence:
        _require_margin(margin)
        other_side = conclude(compare(-worse), alpha, not higher_is_better)
        outputs["reject"] = outputs["success"] = outputs["success"] & other_side["success"]
    return outputs if truth is None else outputs | accuracy_of(compare(truth), truth, alpha)


def one_sided_test(
    compare: Callable[[Array], Analysis],
    higher_is_better: bool = True,
    margin: Array | float = 0.0,
    equivalence: bool = False,
) -> Analysis:
    """The estimate, with a z that is positive for a benefit, to set against stopping bounds.

    Args:
        compare: Tests that the effect has the value given, as `NormalArms.compare` does.
        higher_is_better: Whether an effect above 0 is a benefit.
        margin: How much worse treatment may be, on the scale of the effect. 0 tests superiority.
        equivalence: Give the smaller z of the two margins. It crosses a bound only when both do,
            so bounds that hold the level of one test hold it for equivalence.

    Example:
        >>> z = one_sided_test(arms.compare, higher_is_better=False).z
    """
    margin, sign = np.asarray(margin), direction(higher_is_better)
    analysis = compare(-sign * margin)
    z = sign * analysis.z
    if equivalence:
        _require_margin(margin)
        z = np.minimum(z, -sign * compare(sign * margin).z)
    return Analysis(analysis.estimate, z)


def _require_margin(margin: Array) -> None:
    if not np.all(margin > 0):
        raise InputError("an equivalence test needs a margin. Set one.", "margin")


def accuracy_of(analysis: Analysis, truth: Array, alpha: Array | float) -> Outputs:
    """`bias`, `mse` and `coverage`. The confidence interval is the effects that a test accepts.

    Args:
        analysis: The test that the effect is `truth`.
        truth: The true effect.
        alpha: Two-sided level.

    Example:
        >>> outputs = accuracy_of(arms.compare(arms.effect), arms.effect, alpha=0.05)
    """
    error = analysis.estimate - truth
    return {"bias": error, "mse": error**2, "coverage": ~(analysis.p_value < alpha)}


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is not above zero.

    Args:
        numerator: What is divided.
        denominator: What it is divided by.
        otherwise: The result where that is not above 0.

    Example:
        >>> risks = ratio(np.array([3, 0]), np.array([10, 0]))
    """
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    np.divide(numerator, denominator, out=result, where=np.greater(denominator, 0))
    return result


def standardise(difference: Array, variance: Array) -> Array:
    """A difference over its standard error. With no variance, any difference is infinite.

    Args:
        difference: The estimate minus its value under the null.
        variance: The estimate's variance.

    Example:
        >>> z = standardise(np.array([0.4]), np.array([0.04]))
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(difference / np.sqrt(variance))
