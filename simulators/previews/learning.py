"""Learning a sampling rule from trials that were analysed in full.

Nothing here can bias a figure: a poor rule only costs time.

1. Regress each rate on the preview, and cut the predictions into bands.
2. Guess the rate in each band from the lessons in it, so that failures unseen by a preview count.
3. Analyse each band with a chance in proportion to its standard deviation (Neyman's allocation),
   but never so seldom that one surprise would move the estimate by half its error.
4. Keep the rule only if it is likely to save most of the analyses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core import lazy_scipy as scipy
from ...core.arrays import Array
from .sampling import BAND_EDGES, Lesson, Predictor, Sampling, Scale, terms_of

# No rule is learnt from fewer lessons, or from fewer of a rate's rarer outcome.
FEWEST_LESSONS, _FEWEST_EVENTS, _EVENTS_A_TERM = 100, 15, 4
# A rule has to promise the same precision for this many times fewer analyses.
LEAST_GAIN = 2.5
# A rate nearer to 0 or 1 than 2.3% is sampled as if it were that.
_LEAST_SD = 0.15
_MOST_PREVIEWS, _KNOTS = 6, 21
# The prior SD of a coefficient, and the share of outcomes that may be put down to chance.
_PRIOR_SD, _STRAYS = 15.0, 0.002
# Each band's guess starts from its middle, which counts as a few lessons.
_BAND_RATES = 1 / (1 + np.exp([7, 4.5, 2.9, 1.6, 0, -1.6, -2.9, -4.5, -7]))
_BAND_LESSONS = np.minimum(1 / (_BAND_RATES * (1 - _BAND_RATES)), 200)
# Few weights keep the strata few.
_WEIGHTS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 40, 50, 64, 80, 100, 128])


@dataclass(frozen=True)
class Plan:
    """What a rule is wanted for.

    Attributes:
        rates: The outputs whose precision is to be kept.
        trials: About how many trials will stand behind their estimates in the end.
        effort: The chance of analysing a trial that is as doubtful as one with no preview.
        least_chance: The least chance that any trial is to have.
    """

    rates: Sequence[str]
    trials: int
    effort: float
    least_chance: float = 0.0


def learn(places: Sequence[Sequence[Lesson]], alike: int, plan: Plan) -> Sampling:
    """The rule for some trials.

    Args:
        places: The lessons of each design and scenario that there is to learn from.
        alike: How many of those, from the first, are like the trials in how often they reject.
        plan: What it is for.
    """
    names = _usual_names([lesson for own in places for lesson in own])
    usable = [[x for x in own if x.preview.keys() >= set(names)] for own in places]
    lessons = [lesson for own in usable for lesson in own]
    place = np.repeat(np.arange(len(usable)), [len(own) for own in usable])
    if not names or not plan.rates or len(lessons) < FEWEST_LESSONS or place[0] >= alike:
        return Sampling()
    scales = {name: _scale([x.preview[name] for x in lessons]) for name in names}
    terms = np.array([terms_of([scales[n].score(x.preview[n]) for n in names]) for x in lessons])
    stands_for = np.array([lesson.weight for lesson in lessons], float)
    own = stands_for * (place < alike)
    fewest_events = max(_FEWEST_EVENTS, _EVENTS_A_TERM * terms.shape[1])
    predictors, fits = {}, []
    for rate in plan.rates:
        outcomes = np.array([rate in lesson.events for lesson in lessons], float)
        if min(outcomes.sum(), (1 - outcomes).sum()) < fewest_events:
            return Sampling()
        coefficients = _regression(terms, outcomes)
        bands = np.searchsorted(BAND_EDGES, terms @ coefficients, side="right")
        guesses = _guesses(bands, outcomes)
        sd = math.sqrt(max(_variance_within(place, outcomes, own), _LEAST_SD**2))
        weights = _weights(guesses, sd, plan)
        predictors[rate] = Predictor(
            coefficients=coefficients.tolist(), guesses=guesses.tolist(), weights=weights.tolist()
        )
        fits.append((outcomes, guesses[bands], weights[bands]))
    weight = np.min([each for *_, each in fits], axis=0)
    for outcomes, guessed, _ in fits:
        added = (weight - 1) * (outcomes - guessed) ** 2
        # It has to pay overall, and not only where nearly every trial comes out the same.
        for among, least in ((stands_for, 0.0), (own, _LEAST_SD**2)):
            variance = max(_variance_within(place, outcomes, among), least)
            cost = np.average(1 / weight, weights=among)
            if variance <= LEAST_GAIN * cost * (variance + np.average(added, weights=among)):
                return Sampling()
    share = round(float(np.average(1 / weight, weights=own)), 4)
    return Sampling(scales=scales, predictors=predictors, share=share)


def _usual_names(lessons: Sequence[Lesson]) -> list[str]:
    """The previews that most trials give, and that vary."""
    names = sorted({name for lesson in lessons for name in lesson.preview})
    given = {name: [x.preview[name] for x in lessons if name in x.preview] for name in names}
    usual = [n for n in names if 2 * len(given[n]) > len(lessons) and len(set(given[n])) > 1]
    return usual[:_MOST_PREVIEWS]


def _scale(values: Sequence[float]) -> Scale:
    reach = -scipy.special.ndtri(0.5 / len(values))
    scores = np.linspace(-reach, reach, _KNOTS)
    quantiles = np.quantile(values, scipy.special.ndtr(scores), method="nearest")
    distinct, tied = np.unique(quantiles, return_inverse=True)
    shared = np.bincount(tied, scores) / np.bincount(tied)
    return Scale(values=distinct.tolist(), scores=shared.round(4).tolist())


def _regression(terms: Array, outcomes: Array) -> Array:
    """Logistic regression in which a few outcomes are strays, so that those do not flatten it."""
    signed = terms * (2 * outcomes - 1)[:, None]

    def loss(coefficients: Array, strays: float) -> tuple[float, Array]:
        fitted = scipy.special.expit(signed @ coefficients)
        chance = strays + (1 - 2 * strays) * fitted
        slopes = (1 - 2 * strays) * fitted * (1 - fitted) / chance
        shrunk = coefficients / _PRIOR_SD**2
        return shrunk @ coefficients / 2 - np.log(chance).sum(), shrunk - slopes @ signed

    # The plain fit comes first, or the few rejections in a test's far tail would pass for strays.
    found: Array = np.zeros(terms.shape[1])
    for strays in (1e-200, _STRAYS):
        found = scipy.optimize.minimize(loss, found, (strays,), "BFGS", jac=True, tol=1e-4).x
    # Rounding keeps the last digits of a processor's arithmetic out of the rule.
    return found.round(2)


def _guesses(bands: NDArray[Any], outcomes: Array) -> Array:
    count, events = (np.bincount(bands, each, len(_BAND_RATES)) for each in (None, outcomes))
    guesses: Array = (events + _BAND_LESSONS * _BAND_RATES) / (count + _BAND_LESSONS)
    return guesses.round(5)


def _weights(guesses: Array, sd: float, plan: Plan) -> NDArray[Any]:
    least = max(plan.least_chance, 2 / (sd * math.sqrt(plan.trials)))
    chances = np.clip(plan.effort * np.sqrt(guesses * (1 - guesses)) / sd, min(least, 1), 1)
    return _WEIGHTS[np.searchsorted(_WEIGHTS, 1.1 / chances, side="right") - 1]


def _variance_within(place: NDArray[Any], outcomes: Array, weights: Array) -> float:
    """The variance of one trial's outcome about the rate of its own design and scenario."""
    totals, events = np.bincount(place, weights), np.bincount(place, weights * outcomes)
    seen = totals > 0
    return float((events[seen] * (1 - events[seen] / totals[seen])).sum() / totals.sum())
