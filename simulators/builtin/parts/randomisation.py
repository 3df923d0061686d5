"""Prognostic factors, and the ways of randomising that balance them."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....core import lazy_scipy as scipy
from .compiled import compiled
from .trial import Array, require, require_length

MOST_STRATA = 1000


class Strata(NamedTuple):
    """Each combination of the factors' levels. `has` is true at its levels, in a row for each."""

    shares: Array
    effects: Array
    has: Array

    @property
    def shifts(self) -> Array:
        """How far each stratum's mean lies from the overall one."""
        return np.asarray(self.effects - self.shares @ self.effects)

    @property
    def hazard_ratios(self) -> Array:
        """If `effects` are log hazard ratios, the ratios that leave the overall median as it is."""

        def surviving(scale: float) -> float:
            return float(self.shares @ 0.5 ** np.exp(self.effects + scale)) - 0.5

        scale = scipy.optimize.brentq(surviving, -self.effects.max() - 1, 1 - self.effects.min())
        return np.asarray(np.exp(self.effects + scale))


def strata_of(
    factors: Sequence[Sequence[float]], effects: Sequence[Sequence[float]], as_ratios: bool = False
) -> Strata:
    """The strata of independent factors, each of which lists all its levels but the reference."""
    shares = [np.append(1 - np.sum(each), each) for each in factors]
    counts = [len(each) for each in shares]
    require(math.prod(counts) <= MOST_STRATA, "factors", None, "fewer: 1,000 strata is the most")
    for each in shares:
        require(each[0] > -1e-9, "factors", 1 - each[0], "shares that add up to 1 at most in each")
    added = [np.zeros(count) for count in counts]
    if effects:
        require_length(effects, "factor_effects", len(factors), "of the factors")
    for levels, given in zip(added, effects, strict=False):
        require_length(np.atleast_1d(given), "factor_effects", len(levels) - 1, "listed level")
        levels[1:] = np.log(given) if as_ratios else given
    combinations = zip(counts, np.indices(counts), strict=True)
    return Strata(
        np.ravel(reduce(np.multiply.outer, shares)).clip(0),
        np.ravel(reduce(np.add.outer, added)),
        np.hstack([np.eye(count, dtype=bool)[level.ravel()] for count, level in combinations]),
    )


@compiled
def in_blocks(draws: Array, stratum: Array, size: int, on_treatment: int) -> Array:
    """Who is treated, in permuted blocks within strata. Arrays are (participants, trials)."""
    treated = np.zeros(draws.shape, np.bool_)
    for trial in range(draws.shape[1]):
        places, open_to_treatment = np.zeros((2, stratum[:, trial].max() + 1))
        for i, s in enumerate(stratum[:, trial]):
            if places[s] == 0:
                places[s], open_to_treatment[s] = size, on_treatment
            treated[i, trial] = draws[i, trial] * places[s] < open_to_treatment[s]
            places[s] -= 1
            open_to_treatment[s] -= treated[i, trial]
    return treated


@compiled
def minimised(draws: Array, stratum: Array, levels: Array, chance: Array) -> Array:
    """Who is treated, by Pocock and Simon's method. `levels` numbers each stratum's levels."""
    treated = np.zeros(draws.shape, np.bool_)
    for trial in range(draws.shape[1]):
        lead = np.zeros(levels.max() + 1)
        for i, s in enumerate(stratum[:, trial]):
            ahead = 0.0
            for level in levels[s]:
                ahead += lead[level]
            treated[i, trial] = draws[i, trial] < 0.5 - np.sign(ahead) * (chance[trial] - 0.5)
            for level in levels[s]:
                lead[level] += 1 if treated[i, trial] else -1
    return treated
