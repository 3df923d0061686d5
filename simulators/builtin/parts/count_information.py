"""The information that a trial of counts can expect by a date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .inference import ratio
from .recruitment import Recruitment
from .scales import Scale, Test
from .trial import Array, collapsed

_STEPS = np.linspace(0, 1, 401)[:, None]


def count_information(
    date: float,
    sizes: Sequence[int],
    rates: Sequence[ArrayLike],
    dispersion: ArrayLike,
    recruitment: Recruitment,
    dropout: ArrayLike = 0.0,
    exposure: ArrayLike = np.inf,
) -> Array:
    """The reciprocal of the log rate ratio's variance, in negative binomial regression.

    A participant whose mean count is m gives their arm the information m / (1 + dispersion m).

    Args:
        date: The date of the analysis.
        sizes: Participants on control and on treatment.
        rates: Each arm's events for a participant in a unit of time.
        dispersion: That of the counts.
        recruitment: When participants enter.
        dropout: Chance of dropping out in each unit of time.
        exposure: The longest that a participant is followed.

    Example:
        >>> information = count_information(2, [100, 100], [1.0, 0.7], 0.5, Recruitment(200, 1))
    """
    times = _STEPS * np.minimum(date, collapsed(exposure))
    followed = recruitment.followed(date, (times[1:] + times[:-1]) / 2, dropout)
    arms = []
    for size, rate in zip(sizes, rates, strict=True):
        means = collapsed(rate) * times
        gains = np.diff(means / (1 + collapsed(dispersion) * means), axis=0)
        arms.append(size * (gains * followed).sum(axis=0))
    return ratio(arms[0] * arms[1], arms[0] + arms[1], otherwise=0.0)


def count_scale(
    test: Test,
    dates: Array,
    sizes: Sequence[int],
    rates: Sequence[ArrayLike],
    *rest: Any,
) -> Scale:
    """How an observed rate ratio turns into z at some dates.

    Args:
        test: The test at each look.
        dates: The date of each.
        sizes: Participants on control and on treatment.
        rates: Each arm's rate, of which the control's is used.
        *rest: The other arguments of `count_information`.

    Example:
        >>> plan = [100, 100], [1.0, 0.7], 0.5, Recruitment(200, 1)
        >>> z = count_scale(RatioMargin(), np.array([1, 2]), *plan)(0.7)
    """

    def error(estimate: Array) -> Array:
        treated = collapsed(rates[0]) * np.exp(estimate) * np.ones((len(dates), 1))
        looks = zip(dates, treated, strict=True)
        found = [count_information(date, sizes, [rates[0], rate], *rest) for date, rate in looks]
        return np.sqrt(ratio(1, np.array(np.broadcast_arrays(*found))))

    return Scale(test, error, is_ratio=True)
