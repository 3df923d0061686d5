"""Intervals for verification that hold however often its trials are looked at.

A test has planned looks, which spend most of its error rate, as a group-sequential trial does. The
rest goes to a confidence sequence, which holds at any other number of trials.

The confidence sequence is Robbins's (1970): it leaves out each mean against which a mixture of
likelihood ratios has reached 1 / tail. Under that mean the mixture is a martingale, so by Ville's
inequality it ever gets there with probability at most `tail`. Both parts are exact for a rate, and
for another mean rest on the normal approximation.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...core import lazy_scipy
from ...core.estimate import Estimate
from ..designs.points import Array
from ..results import Evaluation
from ..study import Constraint, Quantity, Study
from .betting import betting_interval
from .pooling import pool_estimates

# A sequential confirmation's looks are each this many times as large as the last, and spend these
# shares of its error rate. Most goes to the third or so, where the surrogate expects it to end.
LOOK_RATIO = 1.4
SPENDING = (0.24, 0.22, 0.2, 0.12, 0.08, 0.05, 0.03, 0.02)
EXPECTED_LOOK = 2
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
    figure = pool_sequentially(evaluations, output, level, limit)
    expected = evaluations[0].predicted.get(output)
    # The worst of several scenarios is biased the other way, which is the safe one.
    is_flattered = evaluations[0].first_look and not evaluations[0].scenario
    if figure and expected and limit is not None and is_flattered:
        return _unflattered(figure, expected)
    return figure


def _unflattered(figure: Estimate, expected: Estimate) -> Estimate:
    """`figure`, with its estimate weighed against what the search `expected` before its trials.

    A test stops, and its design is kept, when the trials have gone well, so their own mean is
    biased. A posterior mean is not. The interval still rests on those trials alone.
    """
    own, prior = figure.standard_error**2, expected.standard_error**2
    if not own:
        return figure
    estimate = (prior * figure.estimate + own * expected.estimate) / (prior + own)
    return figure.model_copy(update={"estimate": min(max(estimate, figure.low), figure.high)})


def pool_sequentially(
    evaluations: Sequence[Evaluation], output: str, level: float, limit: float | None = None
) -> Estimate | None:
    """One output over the looks at one design and scenario, with an interval that allows for them.

    `limit` is that of a constraint on the output, if there is one.
    """
    evaluations, tail = list(evaluations), (1 - level) / 2
    if not evaluations:
        return None
    first, horizon = evaluations[0].first_look, evaluations[0].horizon
    if not (first or horizon) and limit is None:
        return pool_estimates(evaluations, output, level)  # no look depended on it
    is_rate = all(output in each.binary for each in evaluations if output in each.outputs)
    rate = limit if is_rate and limit is not None and 0 < limit < 1 else None
    if is_rate and any(each.is_sampled for each in evaluations):
        return _by_betting(evaluations, output, level, rate or USUAL_RATE)
    if not (first or horizon) and len(evaluations) == 1:
        return _with_tails(evaluations, output, level, [FIRST_LOOK_SHARE * tail] * 2)
    if (figure := pool_estimates(evaluations, output, level)) is None:
        return None
    count = figure.simulations
    if first and (trials := sum(e.simulations for e in evaluations)) in planned_looks(first):
        look = planned_looks(first).index(trials)
        if count < trials:  # the sizes were not as planned, so Bonferroni's inequality stands in
            tails = [SPENDING[look] * tail] * 2
        elif rate:
            tails = [nominal_levels(first, each, tail)[look] for each in (rate, 1 - rate)]
        else:
            tails = [normal_levels(tail)[look]] * 2
        return _with_tails(evaluations, output, level, tails)
    if first:
        horizon, tail = LATER_HORIZON * first, (1 - sum(SPENDING)) * tail
    elif not horizon:
        horizon, tail = LATER_HORIZON * evaluations[0].simulations, (1 - FIRST_LOOK_SHARE) * tail
    if is_rate:
        rate, ones = rate or USUAL_RATE, round(figure.estimate * count)
        error = 1 / math.sqrt(horizon * rate * (1 - rate))
        low = _lower_bound(ones, count, error, tail)
        high = 1 - _lower_bound(count - ones, count, error, tail)
    else:
        shifts = _SHIFTS * math.sqrt(count / horizon)
        z = lazy_scipy.optimize.brentq(
            lambda z: _log_mixture(shifts * (z - shifts / 2)) + math.log(tail), 0, 1e4
        )
        low, high = (figure.estimate + side * z * figure.standard_error for side in (-1, 1))
    return figure.model_copy(update={"low": low, "high": high})


def _by_betting(
    evaluations: list[Evaluation], output: str, level: float, near: float
) -> Estimate | None:
    """A rate with previews, whose weighted count has no binomial distribution."""
    if (figure := pool_estimates(evaluations, output, level)) is None:
        return None
    low, high = betting_interval(evaluations, output, near, (1 - level) / 2)
    ends = {"low": min(low, figure.estimate), "high": max(high, figure.estimate)}
    return figure.model_copy(update=ends)


def _with_tails(
    evaluations: list[Evaluation], output: str, level: float, tails: list[float]
) -> Estimate | None:
    """The fixed-size interval with these chances of missing, at its lower and its upper end."""
    below, above = (pool_estimates(evaluations, output, 1 - 2 * tail) for tail in tails)
    return below and above and below.model_copy(update={"level": level, "high": above.high})


def planned_looks(first: int) -> list[int]:
    """The trials so far at each planned look."""
    return [math.ceil(round(first * LOOK_RATIO**look, 6)) for look in range(len(SPENDING))]


@lru_cache(maxsize=1024)
def nominal_levels(first: int, rate: float, tail: float) -> list[float]:
    """At each planned look, the p-value at or below which a count shows that `rate` is exceeded.

    The count's distribution among the tests that have not yet stopped is carried from look to look
    (Schultz et al., 1973), and each critical count is the least that keeps within `SPENDING`.
    """
    binomial, levels = lazy_scipy.stats.binom, []
    running, least, before, unspent = np.ones(1), 0, 0, 0.0
    for trials, share in zip(planned_looks(first), SPENDING, strict=True):
        # Counts beyond these have no chance that a float could add to the others.
        added = trials - before
        reach = 10 * math.sqrt(added * rate * (1 - rate)) + 30
        counts = np.arange(max(0, round(added * rate - reach)), round(added * rate + reach))
        running = _convolve(running, binomial.pmf(counts, added, rate))
        least, unspent = least + counts[0], unspent + share * tail
        critical = np.count_nonzero(np.cumsum(running[::-1]) > unspent)
        unspent, running, before = unspent - running[critical:].sum(), running[:critical], trials
        exact = binomial.sf(least + critical - 1, trials, rate) * (1 + 1e-6)
        levels.append(max(float(exact), share * tail))
    return levels


def _convolve(first: Array, second: Array) -> Array:
    size = len(first) + len(second) - 1
    padded = 1 << size.bit_length()
    return np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))[:size]


def normal_levels(tail: float) -> list[float]:
    """The same for a normal mean, which the count of very many tosses of a coin stands for."""
    return nominal_levels(10**6, 0.5, tail)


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


def squared_z(constraint: Constraint, share: float | None = None) -> float:
    """The squared number of standard errors by which a mean must clear a limit to be confirmed.

    That is at the expected look or, given its `share` of the error rate, by a confidence sequence.
    """
    tail = 1 - constraint.confidence
    if share is None:
        return float(lazy_scipy.special.ndtri(normal_levels(tail)[EXPECTED_LOOK])) ** 2
    return 2 * (MIXTURE_LOSS - math.log(share * tail))
