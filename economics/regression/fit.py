"""The regression of net benefits on any predictors, and what knowing them is worth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, wraps
from math import hypot
from statistics import NormalDist
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from ..checks import Fit
from ..decision.skewed import gamma_interval, largest_gain
from .design import DesignMatrix, Predictors
from .draws import drawn_values
from .penalised import Basis, Solution, solve, solve_at
from .results import Method
from .splines import TensorSplines

LARGEST_GAM_GROUP = 4
FEWEST_ROWS = 20
# Within so many standard errors of zero, smoothing can flatten a real effect out of sight.
NEAR_ZERO = 5.0
# The least log variance of a term in a looser fit. A heuristic: at 0, weak steps stayed hidden.
LOOSE = 2.5
P = ParamSpec("P")
T = TypeVar("T")


@cache
def _controller() -> Any:
    return ThreadpoolController()  # finding the libraries takes as long as a small fit


def one_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Limit BLAS to one thread: on small matrices, idle threads of several libraries compete."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


@dataclass(frozen=True)
class RegressionValue:
    """The value of knowing the predictors, read from the rows that were fitted.

    `regression_error` is the standard error of Strong's Appendix A: doubt about the fitted
    function, with the rows held fixed. `upper_error` is the same, read from the upper tail, which
    is the longer when the value is small. `sampling_error` is that of averaging over only these
    rows, and `unseen` is what one more row from the tail might add. `bias` is the upward bias of
    maximising over a noisy fit, and is not taken off `estimate`. `shrinkage` is the downward bias
    of smoothing: what the rows really gain by the fit's choices, beyond what it expects.
    """

    estimate: float
    regression_error: float
    upper_error: float
    sampling_error: float
    unseen: float
    bias: float
    shrinkage: float
    rows: int

    @property
    def standard_error(self) -> float:
        return hypot(self.regression_error, self.sampling_error)

    def as_estimate(self) -> Estimate:
        """The value, with an interval that reaches further by each bias, and stops at zero."""
        normal = Estimate.normal(self.estimate, self.standard_error, self.rows, "model")
        _, sampled = gamma_interval(self.estimate, self.sampling_error, self.unseen)
        fitted = NormalDist().inv_cdf(0.975) * max(self.regression_error, self.upper_error)
        ends = {
            "low": max(normal.low - self.bias, 0.0),
            "high": self.estimate + self.shrinkage + hypot(fitted, sampled - self.estimate),
        }
        return normal.model_copy(update=ends)


@one_thread
def regress(
    predictors: ArrayLike,
    net_benefits: ArrayLike,
    method: Method | None = None,
    names: Sequence[str] | None = None,
) -> "Regression":
    """Fit `net_benefits` (N by D) on `predictors` (N by p, or N), which `names` name in notes.

    Unless a `method` is named, small groups get the GAM and large ones the Gaussian process.
    """
    values, outcomes = _matrix(predictors), np.asarray(net_benefits, dtype=float)
    if method not in (None, "gam", "gp"):
        raise InputError(f"The method should be 'gam' or 'gp', not {method!r}.", "method")
    if outcomes.ndim != 2 or outcomes.shape[1] < 2 or len(outcomes) != len(values):
        raise InputError("The net benefits need a column per strategy, and the predictors' rows.")
    if not (np.isfinite(values).all() and np.isfinite(outcomes).all()):
        raise InputError("The predictors and net benefits of a regression must all be finite.")
    rows, width = values.shape
    if rows < (fewest := max(FEWEST_ROWS, 2 * width + 2)):
        raise InputError(
            f"{rows} rows are too few for a regression on {width} "
            f"{'quantity' if width == 1 else 'quantities'}: it needs {fewest} to run at all, "
            "and a thousand or more to be of use. Run the PSA for longer."
        )
    prepared = Predictors(values, names or [f"x{n + 1}" for n in range(width)])
    scores = prepared.standardise(values)
    method = method or ("gam" if len(scores) <= LARGEST_GAM_GROUP else "gp")

    def fit_on(basis: Basis) -> Regression:
        return Regression(DesignMatrix(prepared, basis, scores, method), outcomes)

    if method == "gp" and len(scores):
        from .gaussian_process import GaussianProcess  # loads torch

        return fit_on(GaussianProcess(scores, _increments(outcomes)[1]))
    splines = TensorSplines(scores)
    fit = fit_on(splines)
    coarse = splines.too_coarse(fit.freedom.max(axis=0))
    return fit_on(TensorSplines(scores, fine=coarse)) if coarse else fit


class Regression:
    """Expected net benefits given the predictors.

    Tables of net benefit are N by D, less that of `baseline`, the strategy best on average.
    A fit `like` another keeps its penalties, but for those that had flattened a term away.
    """

    def __init__(
        self, design: DesignMatrix, net_benefits: Array, like: "Regression | None" = None
    ) -> None:
        self.design = design
        self.method = design.method
        self.notes = design.predictors.notes
        self.rows = len(net_benefits)
        self.baseline, self._responses = _increments(net_benefits)
        means = self._responses.mean(axis=1)
        centred = self._responses - means[:, None]
        moments = np.sum([centred[:, rows] @ block.T for rows, block in design], axis=0)
        self._solutions: list[Solution] = []
        for index, (moment, response) in enumerate(zip(moments, centred, strict=True)):
            problem = (design.basis, design.gram, moment, response @ response, self.rows)
            if like is None:
                self._solutions.append(solve(*problem))
            else:
                chosen = like._solutions[index]
                self._solutions.append(solve_at(chosen.theta.clip(min=LOOSE), *problem) or chosen)
        self._coefficients = np.array([solution.coefficients for solution in self._solutions])
        self._coefficients[:, 0] += means
        self.freedom = np.array([solution.freedom for solution in self._solutions])
        self._fitted = np.hstack([self._coefficients @ block for _, block in design])

    @property
    def fitted(self) -> Array:
        return self._with_baseline(self._fitted)

    @property
    def residuals(self) -> Array:
        return self._with_baseline(self._responses - self._fitted)

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of coefficients, for the strategy that has the most."""
        return float(self.freedom.sum(axis=1).max())

    @one_thread
    def refit(self, net_benefits: Array) -> "Regression":
        """The fit of other net benefits, such as at another threshold, on the same basis."""
        return Regression(self.design, net_benefits)

    def predict(self, predictors: ArrayLike) -> Array:
        """Expected net benefits at new rows."""
        blocks = self.design.at(self.design.predictors.standardise(_matrix(predictors)))
        return self._with_baseline(np.hstack([self._coefficients @ block for _, block in blocks]))

    def gains(self) -> Array:
        """What each row is expected to gain by knowing its predictors. Their mean is the value."""
        gains: Array = self._fitted.max(axis=0, initial=0.0)
        return gains

    @one_thread
    def value(self) -> RegressionValue:
        """The value of knowing the predictors (Strong's equation 9), with its errors."""
        gains = self.gains()
        estimate = float(gains.mean())
        sampling_error = float(gains.std(ddof=1) / np.sqrt(self.rows))
        draws = self._drawn_values()
        upper = np.quantile(draws, NormalDist().cdf(2))
        if estimate < NEAR_ZERO * hypot(draws.std(), sampling_error):
            looser = Regression(self.design, self._with_baseline(self._responses), like=self)
            upper = max(upper, np.quantile(looser._drawn_values(), NormalDist().cdf(2)))
        realised = self._realised(self.fitted, self._with_baseline(self._responses))
        return RegressionValue(
            estimate=estimate,
            regression_error=float(draws.std()),
            upper_error=float(upper - estimate) / 2,
            sampling_error=sampling_error,
            unseen=largest_gain(self._fitted.max(axis=0)) / self.rows,
            # Where strategies are close on average, doubt about which is best pulls the other way.
            bias=max(float(draws.mean() - estimate), 0.0),
            shrinkage=max(realised.estimate - estimate, 0.0),
            rows=self.rows,
        )

    def _drawn_values(self) -> Array:
        residuals = self._responses - self._fitted
        return drawn_values(self.design, self._solutions, self._fitted, residuals, self._leverages)

    def score(self, predictors: ArrayLike, net_benefits: ArrayLike) -> Estimate:
        """What choosing by this fit gains over the baseline, on rows that it has not seen.

        No fit chooses better than the truth, so as an estimate of the value this is biased down.
        """
        return self._realised(self.predict(predictors), np.asarray(net_benefits, dtype=float))

    def held_out(self) -> Estimate:
        """As `score`, with each row left out of the fit in turn. Smoothness is not chosen anew."""
        errors = (self._responses - self._fitted) / (1 - self._leverages)
        expected = self._with_baseline(self._responses - errors)
        return self._realised(expected, self._with_baseline(self._responses))

    def to_review(self, value: RegressionValue, evpi: Estimate) -> Fit:
        """What the checks need to know of this fit, whose `value` has been worked out."""
        basis, width = self.design.basis, len(self.design.scores)
        is_additive = isinstance(basis, TensorSplines) and not basis.has_interactions
        return Fit(
            value=value.as_estimate(),
            error=value.regression_error,
            held_out=self.held_out(),
            evpi=evpi,
            rows=self.rows,
            predictors=width,
            coefficients=self.degrees_of_freedom,
            lacks_interactions=is_additive and width > 1,
        )

    def _realised(self, expected: Array, actual: Array) -> Estimate:
        chosen = np.take_along_axis(actual, expected.argmax(axis=1)[:, None], axis=1)[:, 0]
        return Estimate.of_sample(chosen - actual[:, self.baseline])

    def _with_baseline(self, increments: Array) -> Array:
        return np.insert(increments, self.baseline, 0.0, axis=0).T

    @cached_property
    @one_thread
    def _leverages(self) -> Array:
        leverages: Array = np.empty_like(self._fitted)
        for rows, block in self.design:
            for index, solution in enumerate(self._solutions):
                whitened = solution.root @ block
                leverages[index, rows] = np.einsum("ij,ij->j", whitened, whitened)
        return leverages.clip(max=1 - 1e-6)


def _matrix(predictors: ArrayLike) -> Array:
    values = np.asarray(predictors, dtype=float)
    return values[:, None] if values.ndim == 1 else values


def _increments(net_benefits: Array) -> tuple[int, Array]:
    """The strategy that is best on average, and the others' net benefits less its; D - 1 by N."""
    columns = np.ascontiguousarray(net_benefits.T)
    baseline = int(columns.mean(axis=1).argmax())
    return baseline, np.delete(columns, baseline, axis=0) - columns[baseline]
