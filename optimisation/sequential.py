"""Intervals for verification that hold however often its trials are looked at.

The confidence sequence is Robbins's (1970): it leaves out each mean against which a mixture of
likelihood ratios has reached 1 / tail. Under that mean the mixture is a martingale, so by Ville's
inequality it ever gets there with probability at most `tail`. This is exact for a rate, and for
another mean rests on the normal approximation.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..core import lazy_scipy
from ..core.estimate import Estimate
from .points import Array
from .pooling import pool_estimates
from .results import Evaluation
from .study import Constraint, Quantity, Study

# The alternatives of the mixture, in standard errors at the horizon: the number of trials for which
# the test was planned. Most weight is on the likeliest, and some reaches a million times as far.
_OCTAVES = np.arange(-10, 7)
_SHIFTS = 2.85 * 2.0**_OCTAVES
_WEIGHTS = (1 + _OCTAVES**2) ** -1.5 / np.sum((1 + _OCTAVES**2) ** -1.5)
# What the mixture loses against the single best alternative, as a log likelihood ratio.
MIXTURE_LOSS = 0.6
# With a fixed number of trials, the first look spends this share of the error rate. The rest goes
# to a confidence sequence, tuned to so many times the trials, for any that are asked for later.
FIRST_LOOK_SHARE, LATER_HORIZON = 0.8, 4
# Alternatives for a rate are spaced as if it were this, unless a constraint gives a limit.
USUAL_RATE = 0.9


def pool_verification(
    study: Study, evaluations: Sequence[Evaluation], output: str, level: float
) -> Estimate | None:
    """One output over a verification's looks at one scenario, given any limit that `study` has."""
    limits = {c.quantity: c.limit for c in study.constraints.values()}
    limit = limits.get(Quantity(evaluations[0].hypothesis, output))
    return pool_sequentially(evaluations, output, level, limit)


def pool_sequentially(
    evaluations: Sequence[Evaluation], output: str, level: float, limit: float | None = None
) -> Estimate | None:
    """One output over the looks at one design and scenario, with an interval that allows for them.

    `limit` is that of a constraint on the output, if there is one.
    """
    evaluations, tail = list(evaluations), (1 - level) / 2
    if not evaluations:
        return None
    horizon = evaluations[0].horizon
    if horizon is None and limit is None:
        return pool_estimates(evaluations, output, level)  # no look depended on it
    if horizon is None and len(evaluations) == 1:
        figure = pool_estimates(evaluations, output, 1 - 2 * FIRST_LOOK_SHARE * tail)
        return figure and figure.model_copy(update={"level": level})
    if horizon is None:
        horizon, tail = LATER_HORIZON * evaluations[0].simulations, (1 - FIRST_LOOK_SHARE) * tail
    if (figure := pool_estimates(evaluations, output, level)) is None:
        return None
    count = figure.simulations
    if all(output in each.binary for each in evaluations if output in each.outputs):
        rate = limit if limit is not None and 0 < limit < 1 else USUAL_RATE
        error, ones = 1 / math.sqrt(horizon * rate * (1 - rate)), round(figure.estimate * count)
        low = _lower_bound(ones, count, error, tail)
        high = 1 - _lower_bound(count - ones, count, error, tail)
    else:
        shifts = _SHIFTS * math.sqrt(count / horizon)
        z = lazy_scipy.optimize.brentq(
            lambda z: _log_mixture(shifts * (z - shifts / 2)) + math.log(tail), 0, 1e4
        )
        low, high = (figure.estimate + side * z * figure.standard_error for side in (-1, 1))
    return figure.model_copy(update={"low": low, "high": high})


@lru_cache(maxsize=4096)
def _lower_bound(successes: int, trials: int, error: float, tail: float) -> float:
    """The rate at which the mixture is 1 / `tail`. `error` is of log odds at the horizon."""
    tilts = _SHIFTS * error

    def surplus(rate: float) -> float:
        log_mean = np.logaddexp(math.log1p(-rate), math.log(rate) + tilts)
        return _log_mixture(successes * tilts - trials * log_mean) + math.log(tail)

    least, most = 1e-15, min(successes / trials, 1 - 1e-15)
    return (
        float(lazy_scipy.optimize.brentq(surplus, least, most))
        if successes and surplus(least) > 0
        else 0.0
    )


def _log_mixture(log_ratios: Array) -> float:
    top = log_ratios.max()
    return float(top + math.log(_WEIGHTS @ np.exp(log_ratios - top)))


def squared_z(constraint: Constraint) -> float:
    """The squared number of standard errors by which a mean must clear a limit to be confirmed."""
    return 2 * (MIXTURE_LOSS - math.log(1 - constraint.confidence))
