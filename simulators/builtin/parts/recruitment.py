"""Recruitment over calendar time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ....core.errors import InputError
from .inference import ratio
from .trial import Array, Outputs, collapsed


class Recruitment:
    """Participants who enter from date 0, at a rate that may change.

    Args:
        total: Participants in all arms.
        length: Length of the accrual period.
        rate: Average number who enter in a unit of time. If above 0, it sets the length.
        pattern: Relative rates over equal parts of the period. By default the rate is constant.

    Example:
        >>> dates = Recruitment(300, length=24, pattern=[1, 2, 2]).draw(rng, trials)
    """

    def __init__(
        self, total: int, length: ArrayLike, rate: ArrayLike = 0.0, pattern: Sequence[float] = ()
    ) -> None:
        rate = np.asarray(rate)
        self.total = total
        self.length = np.atleast_1d(np.where(rate > 0, ratio(total, rate), length))
        entered = np.cumsum([0.0, *(pattern if len(pattern) else [1])])
        if not entered[-1] > 0:
            raise InputError("accrual_pattern should have a rate above 0.", "accrual_pattern")
        self._shares, self._times = entered / entered[-1], np.linspace(0, 1, len(entered))

    def draw(self, rng: np.random.Generator, trials: int) -> Array:
        """Each participant's date of entry, with a row for each trial.

        Args:
            rng: The random generator.
            trials: How many trials there are.
        """
        times = rng.random((trials, self.total))
        if len(self._times) > 2:
            times = np.interp(times, self._shares, self._times)
        times *= self.length[:, None]
        return times

    def followed(self, date: float, times: Array, dropout: ArrayLike = 0.0) -> Array:
        """The share of all participants who, by a date, have been followed for each of some times.

        Args:
            date: The date of the analysis.
            times: Times since entry, a row for each.
            dropout: Chance of dropping out in each unit of time.
        """
        progress = ratio(date - times, collapsed(self.length), otherwise=1.0)
        entered = np.interp(progress, self._times, self._shares) * (times <= date)
        return np.asarray(entered * (1 - collapsed(dropout)) ** times)

    def entered(self, dates: Array) -> Array:
        """How many are expected to have entered by each of some dates.

        Args:
            dates: Times from the start of recruitment.
        """
        progress = ratio(dates, self.length, 1.0)
        return np.asarray(self.total * np.interp(progress, self._times, self._shares))

    def at_look(self, followed: ArrayLike, lag: ArrayLike) -> Outputs:
        """The `duration` and `participants` of a trial that stops at a look, at the expected rate.

        Args:
            followed: How many participants the look waits for.
            lag: Time from entry to the outcome. Recruitment goes on meanwhile.
        """
        share = np.asarray(followed) / self.total
        date = self.length * np.interp(share, self._shares, self._times) + lag
        overrun = np.maximum(np.floor(self.entered(date) + 1e-6), followed)
        return {"duration": date, "participants": np.where(np.greater(lag, 0), overrun, followed)}


def dropout_times(rng: np.random.Generator, dropout: ArrayLike, shape: tuple[int, int]) -> Array:
    """Exponential times, (trials, participants), from the chance of leaving in a unit of time."""
    hazard = -np.log1p(-np.atleast_1d(dropout))[:, None]
    if not hazard.any():
        return np.full(shape, np.inf)
    times = rng.standard_exponential(shape)
    with np.errstate(divide="ignore", over="ignore"):
        times *= 1 / hazard
    return times
