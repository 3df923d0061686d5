"""Whether a surrogate's predictions came true, and how far to widen it if they did not."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, bdtrc, chdtri, ndtr, ndtri

from ...core.estimate import Estimate
from .. import tuning
from ..designs.points import Array
from ..results import Evaluation
from .models import GPModel

# The factors on a surrogate's standard deviations that are tried.
_WIDENINGS = np.array([1.0, 1.4, 2.0, 3.0, 5.0])


def standardised_error(predicted: Estimate, observed: Estimate, binary: bool) -> float:
    """How surprising `observed` was, as a standard normal deviate."""
    if not binary or not 0 < predicted.low <= predicted.high < 1:
        spread = math.hypot(predicted.standard_error, observed.standard_error)
        if binary:
            spread = math.hypot(spread, 1 / observed.effective_trials)
        return (observed.estimate - predicted.estimate) / max(spread, 1e-12)
    trials = max(1, round(observed.effective_trials))
    count = round(observed.estimate * trials)
    return _mid_p_z(predicted.low, predicted.high, predicted.level, count, trials)


@lru_cache(maxsize=4096)
def _mid_p_z(low: float, high: float, level: float, count: int, trials: int) -> float:
    """The probit of a count's mid-p value, over a normal belief about the rate's probit."""
    start, end = ndtri([low, high])
    grid = np.linspace(-6, 6, 241)
    latent = (start + end) / 2 + grid * (end - start) / (2 * ndtri((1 + level) / 2))
    weights, rates = np.exp(-0.5 * grid**2), ndtr(latent)
    fewer = bdtr(count - 1, trials, rates) if count else 0.0
    mid_p = np.average((1 + fewer - bdtrc(count, trials, rates)) / 2, weights=weights)
    return float(ndtri(np.clip(mid_p, 1e-12, 1 - 1e-12)))


def prediction_errors(evaluations: list[Evaluation], model: GPModel) -> tuple[Array, Array]:
    """Each standardised error of prediction, and the share of its variance that was the model's."""
    (hypothesis, output), binary, rows = model.quantity, model.seen.binary, []
    for evaluation in evaluations:
        predicted, observed = evaluation.predicted.get(output), evaluation.outputs.get(output)
        if evaluation.hypothesis == hypothesis and predicted and observed:
            noise = observed.standard_error**2
            if binary:
                noise = predicted.estimate * (1 - predicted.estimate) / observed.effective_trials
            share = predicted.standard_error**2 / (predicted.standard_error**2 + noise + 1e-300)
            rows.append((standardised_error(predicted, observed, binary), share))
    errors, shares = np.array(rows).reshape(-1, 2).T
    return errors, shares


def widening(errors: Array, shares: Array) -> float:
    """The likeliest factor on a model's standard deviations, if a likelihood ratio test rejects 1.

    It is judged on the later half of the errors, since earlier ones came from cruder fits. Each is
    capped, so that one unlucky evaluation does not condemn a surrogate.
    """
    later, critical = slice(len(errors) // 2, None), chdtri(1, tuning.NEGLIGIBLE_CHANCE)
    variances = 1 + shares[later] * (_WIDENINGS[:, None] ** 2 - 1)
    deviance = (np.minimum(errors[later] ** 2, critical) / variances + np.log(variances)).sum(1)
    return float(_WIDENINGS[deviance.argmin()]) if deviance[0] - deviance.min() > critical else 1.0


def is_calibrated(errors: Array) -> bool:
    """False if the errors are clearly wider than the surrogate claimed, by half in variance."""
    squares = np.minimum(errors**2, chdtri(1, tuning.NEGLIGIBLE_CHANCE)).sum()
    critical = chdtri(max(1, len(errors)), tuning.NEGLIGIBLE_CHANCE)
    return bool(squares <= max(1.5 * len(errors), critical))
