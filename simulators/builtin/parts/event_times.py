"""The true distribution of two arms' times to an event, and what a trial can expect of it.

Arrays have trials last. Where all trials have the same parameters there is a single column.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .inference import ratio
from .recruitment import Recruitment
from .trial import Array, collapsed, require, require_length

_STEPS = np.linspace(0, 1, 401)[:, None]


class EventTimes:
    """Hazards that are constant on pieces of the time since entry, with a delay and a cure.

    Args:
        median: The median on control among those not cured, if `hazards` is empty.
        hazard_ratio: Hazard on treatment over hazard on control, in the last piece.
        change_times: Times since entry that divide follow-up into pieces.
        hazards: The control arm's hazard in each piece.
        early_ratios: The hazard ratio in each piece but the last. By default, `hazard_ratio`.
        delay: Time from entry until which the hazard ratio is 1.
        cured: The share of each arm who never have the event.

    Attributes:
        hazards: Both arms' hazards in each piece, as `SurvivalArms` takes them.
        changes: The times at which the pieces change, with the delay among them.
        cured: The share cured in each arm.

    Example:
        >>> times = EventTimes(median=12, hazard_ratio=0.7, delay=3)
        >>> events = times.information_by([200, 200], Recruitment(400, 24))(36)
    """

    def __init__(
        self,
        median: ArrayLike,
        hazard_ratio: ArrayLike,
        change_times: Sequence[float] = (),
        hazards: Sequence[ArrayLike] = (),
        early_ratios: Sequence[ArrayLike] = (),
        delay: ArrayLike = 0.0,
        cured: Sequence[ArrayLike] = (0.0, 0.0),
    ) -> None:
        times, delay = np.array(change_times), collapsed(delay)
        require(np.diff(times) > 0, "change_times", times[1:], "in rising order")
        if hazards:
            require_length(hazards, "hazards", len(times) + 1, "piece that change_times makes")
        if early_ratios:
            require_length(early_ratios, "early_hazard_ratios", len(times), "of change_times")
        starts = np.sort(np.broadcast_arrays(0 * delay, delay, *times), axis=0)
        piece = np.searchsorted(times, starts, side="right")
        control = _in_pieces(hazards or [np.log(2) / collapsed(median)], piece)
        ratios = _in_pieces([*early_ratios, hazard_ratio], piece)
        treated = control * np.where(starts < delay, 1.0, ratios)
        self.hazards = list(zip(control, treated, strict=True))
        self.changes = list(starts[1:])
        self.cured = [collapsed(share) for share in cured]

    def survival(self, times: Array) -> Array:
        """Each arm's chance of being free of the event, in an array (arms, times, trials).

        Args:
            times: Times since entry, a row for each.
        """
        return np.asarray(np.exp(-self.cumulative_hazards(times)))

    def cumulative_hazards(self, times: Array) -> Array:
        """Minus the logarithm of `survival`.

        Args:
            times: Times since entry, a row for each.
        """
        pieces = zip([0.0, *self.changes], [*self.changes, np.inf], strict=True)
        spans = [np.clip(times - start, 0, end - start) for start, end in pieces]
        curves = []
        for arm, cured in enumerate(self.cured):
            total = sum(pair[arm] * span for pair, span in zip(self.hazards, spans, strict=True))
            with np.errstate(divide="ignore"):
                curves.append(-np.logaddexp(np.log(cured), np.log1p(-cured) - total))
        return np.array(np.broadcast_arrays(*curves))

    def restricted_difference(self, horizon: ArrayLike) -> Array:
        """The difference in mean survival up to a time, treatment minus control.

        Args:
            horizon: That time.
        """
        times = _STEPS * collapsed(horizon)
        control, treated = self.survival(times)
        return np.asarray((_middle(treated - control) * np.diff(times, axis=0)).sum(axis=0))

    def information_by(
        self,
        sizes: Sequence[int],
        recruitment: Recruitment,
        dropout: ArrayLike = 0.0,
        weight: tuple[float, float] = (0.0, 0.0),
        horizon: ArrayLike | None = None,
    ) -> Callable[[float], Array]:
        """The function that gives a test's expected information at a date, up to a factor.

        For the log-rank test that is the expected number of events.

        Args:
            sizes: Participants on control and on treatment.
            recruitment: When they enter.
            dropout: Chance of dropping out in each unit of time.
            weight: Fleming and Harrington's (rho, gamma). An event counts as its weight squared.
            horizon: If given, the test is of the mean restricted to this time.
        """
        if horizon is None:
            return partial(self._weighted_events, sizes, recruitment, dropout, weight)
        return partial(self._restricted_information, sizes, recruitment, dropout, horizon)

    def _weighted_events(
        self,
        sizes: Sequence[int],
        recruitment: Recruitment,
        dropout: ArrayLike,
        weight: tuple[float, float],
        date: float,
    ) -> Array:
        times = _STEPS * date
        pooled = np.average(self.survival(times), axis=0, weights=sizes).clip(0, 1)
        followed = recruitment.followed(date, _middle(times), dropout)
        events = -sum(sizes) * np.diff(pooled, axis=0) * followed
        weights = _middle(pooled) ** weight[0] * (1 - _middle(pooled)) ** weight[1]
        return np.asarray((weights**2 * events).sum(axis=0))

    def _restricted_information(
        self,
        sizes: Sequence[int],
        recruitment: Recruitment,
        dropout: ArrayLike,
        horizon: ArrayLike,
        date: float,
    ) -> Array:
        """The reciprocal of Greenwood's variance, or 0 if no one can have reached the horizon."""
        times = _STEPS * collapsed(horizon)
        followed = recruitment.followed(date, _middle(times), dropout)
        variance: Array = np.zeros(1)
        for size, curve in zip(sizes, self.survival(times), strict=True):
            areas = _middle(curve) * np.diff(times, axis=0)
            remaining = areas[::-1].cumsum(axis=0)[::-1] - areas / 2
            at_risk = size * _middle(curve) * followed
            hazard = ratio(-np.diff(curve, axis=0), _middle(curve), otherwise=0.0)
            variance = variance + ratio(remaining**2 * hazard, at_risk, otherwise=0.0).sum(axis=0)
        return np.where(followed[-1] > 0, ratio(1, variance, otherwise=0.0), 0.0)


def _in_pieces(values: Sequence[ArrayLike], piece: Array) -> Array:
    """The value in each of some pieces. The last value goes on for ever."""
    found = collapsed(values[-1]) + np.zeros(piece.shape)
    for place, value in enumerate(values[:-1]):
        found = np.where(piece == place, collapsed(value), found)
    return np.asarray(found)


def _middle(values: Array) -> Array:
    return np.asarray((values[1:] + values[:-1]) / 2)
