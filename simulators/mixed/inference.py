"""The covariance of the fixed effects, and tests of them."""

import math
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import scipy

from ...core.errors import InputError
from .kernels.arrays import BINOMIAL
from .kernels.compiler import Floats
from .kernels.freedom import variances_of_logs
from .kernels.optimiser import ZERO, minimise
from .model import Optimum


@dataclass(frozen=True, slots=True)
class MixedTest:
    """A two-sided test, from `MixedFit.wald` or `MixedFit.likelihood_ratio`.

    Attributes:
        statistic: t or z for a Wald test of one effect, F for several, and chi-squared for a
            likelihood-ratio test.
        df: How many effects are tested.
        denominator_df: Satterthwaite's for a Wald test in a linear model, and otherwise infinite.
        p_value: The two-sided p-value.
        estimate: The effect, if just one is tested. Under separation, a likelihood-ratio test's is
            infinite.
        standard_error: Its standard error, in a Wald test.
        converged: If false, the fit failed and every figure is NaN.

    Example:
        >>> test = fit_mixed("y ~ arm + (1 | site)", data).wald("arm")
        >>> success = test.p_value < 0.05 and test.estimate > 0
    """

    statistic: float = math.nan
    df: int = 0
    denominator_df: float = math.nan
    p_value: float = math.nan
    estimate: float = math.nan
    standard_error: float = math.nan
    converged: bool = False

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval that goes with a Wald test of one effect.

        Args:
            level: The confidence level, such as 0.95.
        """
        if not 0 < level < 1:
            example = level / 100 if 1 < level < 100 else 0.95
            raise InputError(f"The level is a share: write {example:g}, not {level:g}.")
        t = float(scipy.special.stdtrit(self.denominator_df, (1 + level) / 2))
        half_width = t * self.standard_error
        return self.estimate - half_width, self.estimate + half_width


def covariance_of(optimum: Optimum) -> Floats:
    """As lme4 gives it: beyond linear models, that allows for the variances being estimated."""
    p = len(optimum.columns)
    transform = optimum.transform[:p, :p]
    if optimum.data.likelihood < BINOMIAL:
        inner = optimum.schur[:p, :p] * optimum.residual_variance()
    else:
        inverse = _differentiate(optimum, 0)[0]
        inner = inverse[len(inverse) - p :, len(inverse) - p :]
    return transform.T.dot(inner).dot(transform)  # type: ignore[no-any-return]


def covariance_given_variances(optimum: Optimum) -> Floats:
    """Beyond linear models, as glmer gives it with ``calc.derivs = FALSE``."""
    effects, transform = optimum.effects, optimum.transform
    none = np.zeros((0, 0))
    information = minimise(effects.pattern, optimum.data, effects.room, optimum.x, 0, none)[2]
    return transform.T @ np.linalg.solve(information, transform)


def _differentiate(optimum: Optimum, extra: int) -> tuple[Floats, Floats]:
    """The covariance of `optimum.x`, and the derivatives in it of `extra` entries of `schur`.

    Variances of zero are held there, and so are combinations that the data say nothing of.
    """
    size = len(optimum.x)
    differences = np.zeros((size, size + extra))
    effects = optimum.effects
    minimise(effects.pattern, optimum.data, effects.room, optimum.x, 0, differences)
    derivatives = differences[:, size:].copy()
    held = [variance <= ZERO for variance in optimum.variances.tolist()]
    held += [True] * (optimum.bounded - len(held)) + [held[t] for _, t in effects.entries]
    units = np.array([
        0.0 if is_held or not curvature > 0 else curvature**-0.5
        for is_held, curvature in zip_longest(held, differences.diagonal().tolist())
    ])  # fmt: skip
    scale = units[:, None] * units
    hessian = differences[:, :size] * scale
    if not math.isfinite(hessian.sum()):
        return np.full((size, size), math.nan), derivatives
    if size == 1:  # whose scaled Hessian is 1, or 0 if it is held
        return 2 * scale, derivatives
    values, vectors = np.linalg.eigh(hessian + hessian.T)
    values[values < 1e-8] = math.inf
    return 4 * scale * (vectors / values).dot(vectors.T), derivatives


def satterthwaite(optimum: Optimum, contrasts: Floats) -> list[float]:
    """Satterthwaite's degrees of freedom for each row of `contrasts`.

    They are 2 / Var(log v), where v is the contrast's estimated variance. By the delta method,
    that is the residual variance's share plus the share of the variance ratios.
    """
    uncertainty, derivatives = _differentiate(optimum, optimum.schur.size)
    shares = np.empty(len(contrasts))
    variances_of_logs(contrasts, optimum.transform, optimum.schur, derivatives, uncertainty, shares)
    return [2 / (2 / optimum.freedom + share) for share in shares.tolist()]


def wald_test(optimum: Optimum, covariance: Floats, contrasts: Floats, null: float) -> MixedTest:
    """Test that each row of `contrasts` times the fixed effects equals `null`."""
    linear, df = optimum.data.likelihood < BINOMIAL, len(contrasts)
    estimates = contrasts.dot(optimum.coefficients())
    variances = contrasts.dot(covariance).dot(contrasts.T)
    if not all(variance > 0 for variance in variances.diagonal().tolist()):
        return MixedTest()
    if df == 1:
        estimate, error = float(estimates[0]), math.sqrt(variances[0, 0])
        freedom = satterthwaite(optimum, contrasts)[0] if linear else math.inf
        statistic = (estimate - null) / error
        p_value = 2 * float(scipy.special.stdtr(freedom, -abs(statistic)))
        return MixedTest(statistic, 1, freedom, p_value, estimate, error, True)

    statistic = float((estimates - null) @ np.linalg.solve(variances, estimates - null)) / df
    if not linear:
        return MixedTest(
            statistic, df, math.inf, float(scipy.special.chdtrc(df, df * statistic)), converged=True
        )
    # Match the mean of F to that of its independent squared t's (Fai and Cornelius 1996).
    freedoms = satterthwaite(optimum, np.linalg.eigh(variances)[1].T @ contrasts)
    if min(freedoms) <= 2:
        freedom = min(freedoms) if max(freedoms) - min(freedoms) < 1e-3 else 2.0
    else:
        mean = sum(each / (each - 2) for each in freedoms)
        freedom = 2 * mean / (mean - df)
    return MixedTest(
        statistic, df, freedom, float(scipy.special.fdtrc(df, freedom, statistic)), converged=True
    )


def chi_squared_test(statistic: float, df: int, estimate: float = math.nan) -> MixedTest:
    statistic = max(statistic, 0.0)
    if df == 1:
        p_value = math.erfc(math.sqrt(statistic / 2))
    else:
        p_value = float(scipy.special.chdtrc(df, statistic))
    return MixedTest(statistic, df, math.inf, p_value, estimate, converged=True)
