"""A confidence sequence for a rate of which only some trials were analysed in full.

Each trial pays ``guess - rate + weight * (outcome - guess)``, without the last part if it ended at
its preview. At the true rate that has a mean of 0, whatever the guess, and is never below
``-weight``. So a gambler who stakes less than 1 / weight of their wealth on each trial has a fair
game, and by Ville's inequality ever multiplies it by 1 / tail with probability at most `tail`. This
is testing by betting (Waudby-Smith and Ramdas). It needs no model and no approximation, only that
each batch's rule was fixed before its trials.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core import lazy_scipy
from ..designs.points import Array
from ..results import Evaluation

# The share of their wealth that the worst possible trial may cost the gambler.
_MOST_LOST = 0.9
# A sequential test is likely to end at this many times the trials of its first look, since its
# planned looks allow for neither the weights nor the price of betting.
LOOKS_AHEAD = 5
# The gamblers' stakes, as multiples of the best for a test that ends where it is expected to, and
# their shares of the first wealth.
_STAKES = np.array([4, 2, 1, 1 / 2, 1 / 4, 1 / 16, 1 / 64])
_SHARES = np.array([0.05, 0.15, 0.55, 0.15, 0.06, 0.03, 0.01])
# The weights are likely to raise a trial's variance by this factor.
_DESIGN_EFFECT = 1.5


def betting_interval(
    evaluations: Sequence[Evaluation], rate: str, near: float, tail: float
) -> tuple[float, float]:
    """The rates that a mixture of gamblers has not ruled out.

    Args:
        evaluations: The looks at one design and scenario.
        rate: The output.
        near: The value for which the test is to be most powerful.
        tail: The chance that each end ever misses.
    """
    first = evaluations[0]
    trials = LOOKS_AHEAD * first.first_look if first.first_look else first.simulations
    variance = _DESIGN_EFFECT * near * (1 - near)
    stakes = _STAKES * math.sqrt(-2 * math.log(tail) / (trials * variance))
    rows = []
    for each in evaluations:
        heaviest = each.previews.sampling.heaviest if each.previews else 1
        for stratum in each.strata(rate):
            (ones, count), weight = stratum.counts(rate), stratum.weight
            guess = stratum.guesses.get(rate, math.nan)
            rows += [
                (stratum.trials - stratum.analysed, 0, 0.0, guess, heaviest),
                (ones, weight, 1.0, guess, heaviest),
                (count - ones, weight, 0.0, guess, heaviest),
                (stratum.analysed - count, weight, math.nan, guess, heaviest),
            ]
    counts, weights, outcomes, guesses, heaviest_of = np.array(rows).T
    staked = np.minimum.outer(stakes, _MOST_LOST / heaviest_of)

    def lower_bound(outcomes: Array, guesses: Array) -> float:
        def surplus(rate: float) -> float:
            # The rate under test stands in for a missing guess or outcome. The game stays fair.
            guess, outcome = (np.nan_to_num(each, nan=rate) for each in (guesses, outcomes))
            wealth = np.log1p(staked * (guess - rate + weights * (outcome - guess))) @ counts
            return float(lazy_scipy.special.logsumexp(wealth, b=_SHARES) + math.log(tail))

        if surplus(0) <= 0:
            return 0.0
        return 1.0 if surplus(1) > 0 else float(lazy_scipy.optimize.brentq(surplus, 0, 1))

    return lower_bound(outcomes, guesses), 1 - lower_bound(1 - outcomes, 1 - guesses)
