"""The rule that says, from a trial's preview, how likely it is to be analysed in full."""

import hashlib
import math
from bisect import bisect
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from ...core.models import Record

# A rate's predicted log odds are cut into bands at these values.
BAND_EDGES = (-5.5, -3.6, -2.2, -1.0, 1.0, 2.2, 3.6, 5.5)


class Stratum(NamedTuple):
    """Trials of which one in `weight` is analysed, with a guess at each predicted rate in them."""

    weight: int = 1
    guesses: tuple[tuple[str, float], ...] = ()


# Trials that are analysed whatever they show, such as those that give no preview.
CERTAIN = Stratum()


class Lesson(NamedTuple):
    """A trial that was analysed in full: its preview, and the outputs that were true in it."""

    preview: dict[str, float]
    events: tuple[str, ...]
    weight: int


class Scale(Record):
    """Takes a preview's values to normal scores, so that a z and a p-value serve alike."""

    values: list[float]
    scores: list[float]

    def score(self, value: float) -> float:
        """The score of `value`, which goes no further than those of the values seen."""
        above = bisect(self.values, value)
        if above in (0, len(self.values)):
            return self.scores[min(above, len(self.values) - 1)]
        low, high = self.values[above - 1 : above + 1]
        part = (value - low) / (high - low)
        return (1 - part) * self.scores[above - 1] + part * self.scores[above]


class Predictor(Record):
    """One rate's logistic regression on `terms_of` the scores, and what goes with each band."""

    coefficients: list[float]
    guesses: list[float]
    weights: list[int]


def terms_of(scores: list[float]) -> list[float]:
    """A full quadratic, since a two-sided test rejects at both ends."""
    products = [one * other for i, one in enumerate(scores) for other in scores[i:]]
    return [1.0, *scores, *products]


class Sampling(Record):
    """With no `predictors`, every trial is analysed, and its preview is only recorded.

    `share` is the share of trials that it is expected to analyse.
    """

    scales: dict[str, Scale] = {}
    predictors: dict[str, Predictor] = {}
    share: float = 1.0

    @cached_property
    def heaviest(self) -> int:
        """The most trials that one analysis can stand for."""
        return min((max(each.weights) for each in self.predictors.values()), default=1)

    def stratum(self, preview: Mapping[str, float]) -> Stratum:
        """Where a trial with this preview belongs."""
        values = [preview.get(name, math.nan) for name in self.scales]
        if not self.predictors or any(map(math.isnan, values)):
            return CERTAIN
        terms = terms_of(list(map(Scale.score, self.scales.values(), values)))
        weights, guesses = [], []
        for name, each in self.predictors.items():
            log_odds = math.fsum(map(float.__mul__, each.coefficients, terms))
            band = bisect(BAND_EDGES, log_odds)
            weights.append(each.weights[band])
            guesses.append((name, each.guesses[band]))
        return Stratum(min(weights), tuple(guesses))


def is_drawn(stream: bytes, replicate: int, weight: int) -> bool:
    """A chance of one in `weight`, which is independent of all that the trial itself draws."""
    message = replicate.to_bytes(16, "little")
    digest = hashlib.blake2b(message, key=stream, person=b"preview", digest_size=8).digest()
    return int.from_bytes(digest, "little") % weight == 0
