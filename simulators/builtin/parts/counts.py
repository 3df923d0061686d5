"""Two arms with counts of recurrent events, analysed by negative binomial regression.

With exposure t and rate r, a count has the mean m = r t and the variance m (1 + dispersion m).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .compiled import compiled, laid_out
from .inference import Analysis
from .recruitment import Recruitment, dropout_times
from .staged import by_arm
from .trial import Array, require

MAX_EVENTS = 1e5


class CountArms:
    """Participants who are followed over calendar time, each with a gamma frailty.

    The effect is the log rate ratio. The test is Wald's, with the dispersion estimated by maximum
    likelihood, and an arm with no events allows none.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        sizes: Participants on control and on treatment.
        rates: Events in a unit of time, in each arm.
        dispersion: The variance of the frailty. At 0 the counts are Poisson.
        exposure: The longest that a participant is followed.
        dropout: Chance of dropping out in each unit of time.
        recruitment: When participants enter. By default, all at date 0.
        small_sample: With N participants so far, multiply the variance by N / (N - 2), and use t on
            N - 2 degrees of freedom. If false, the test takes the dispersion as known.

    Attributes:
        participants: Those who have entered, in each trial.
        events: Their events so far.
        information: The reciprocal of the estimate's variance, at the latest date.

    Example:
        >>> arms = CountArms(rng, trials, [100, 100], [1.0, 0.7], dispersion=0.5, exposure=1)
        >>> arms.follow_to()
        >>> p_values = arms.compare().p_value
    """

    def __init__(
        self,
        rng: np.random.Generator,
        trials: int,
        sizes: Sequence[int],
        rates: Sequence[ArrayLike],
        dispersion: ArrayLike,
        exposure: ArrayLike,
        dropout: ArrayLike = 0.0,
        recruitment: Recruitment | None = None,
        small_sample: bool = True,
    ) -> None:
        self._small_sample = small_sample
        self._rng, self._sizes, self._rates = rng, tuple(sizes), by_arm(rates, trials)
        self._dispersion, self._longest = laid_out(dispersion, trials), laid_out(exposure, trials)
        self._dropout, self._recruitment = np.asarray(dropout), recruitment
        self._data: tuple[Array, Array, Array, int]
        self._people: tuple[Array, Array, Array] | None = None
        self.participants, self.events, self.information = np.zeros((3, trials))

    def follow_to(self, date: ArrayLike = np.inf, where: ArrayLike = True) -> None:
        """Draw and fit the events up to a later date.

        Args:
            date: The date of the analysis. By default, when all follow-up has ended.
            where: Which trials need it.
        """
        trials = len(self._longest)
        until, self._rows = laid_out(date, trials), np.flatnonzero(laid_out(where, trials, bool))
        means = self._rates * np.minimum(self._longest, until)
        largest = means.max(axis=0) * (1 + self._dispersion)
        require(
            largest <= MAX_EVENTS,
            "rate",
            self._rates[0],
            f"lower: a participant's mean count times (1 + dispersion) can be {MAX_EVENTS:,.0f}",
        )
        alike = self._recruitment is None and not self._dropout.any() and np.isinf(until).all()
        # This far out, the tail holds less than 1e-12.
        top = int((40 + means + 8 * np.sqrt(means) + 30 * means * self._dispersion).max())
        if alike and self._people is None and top < min(self._sizes):
            self._tabulate(means, top)
        else:
            self._follow_each(until)
        counts, _, weights, _ = self._data
        self.events = self.events.copy()
        self.events[self._rows] = (counts * weights).sum(axis=1)
        self._estimate, self.information = fits = np.full((2, trials), np.nan)
        fits[:, self._rows] = negative_binomial_fit(*self._data)

    def compare(self, null: ArrayLike = 0.0) -> Analysis:
        """Test the log rate ratio, on the data at the latest date.

        Args:
            null: Its value under the null hypothesis.
        """
        wald = (self._estimate - null) * np.sqrt(self.information)
        if not self._small_sample:
            return Analysis(self._estimate, wald)
        df = np.where(self.participants > 2, self.participants - 2, np.nan)
        return Analysis(self._estimate, wald * np.sqrt(df / (df + 2)), df)

    def _tabulate(self, means: Array, top: int) -> None:
        """With equal exposures, all that matters is how many participants have each count."""
        mean, spread = means[:, self._rows, None], self._dispersion[self._rows, None]
        values = np.arange(top)
        steps = np.log(mean * (1 + spread * values[:-1]) / ((1 + spread * mean) * values[1:]))
        chances = special.softmax(np.insert(steps.cumsum(axis=2), 0, 0, axis=2), axis=2)
        weights = np.hstack([*self._rng.multinomial(np.array(self._sizes)[:, None], chances)])
        counts = laid_out(np.tile(values, 2), weights.shape)
        exposures = laid_out(self._longest[self._rows, None], weights.shape)
        self._data = counts, exposures, laid_out(weights, weights.shape), top
        self.participants = np.full(len(self._longest), sum(self._sizes))

    def _follow_each(self, until: Array) -> None:
        if self._people is None:
            self._people = self._draw_people()
            self._counts, self._exposures = np.zeros((2, *self._people[0].shape))
        rows = self._rows
        entry, stay, rates = self._people
        exposures = np.clip(until[rows, None] - entry[rows], 0, stay[rows])
        self._counts[rows] += self._rng.poisson(rates[rows] * (exposures - self._exposures[rows]))
        self._exposures[rows] = exposures
        self._data = self._counts[rows], exposures, np.ones_like(exposures), self._sizes[0]
        self.participants = (entry <= until[:, None]).sum(axis=1)

    def _draw_people(self) -> tuple[Array, Array, Array]:
        rng, shape = self._rng, (len(self._longest), sum(self._sizes))
        entry = self._recruitment.draw(rng, shape[0]) if self._recruitment else np.zeros(shape)
        stay = np.minimum(dropout_times(rng, self._dropout, shape), self._longest[:, None])
        rates = np.repeat(self._rates.T, self._sizes, axis=1)
        if self._dispersion.any():
            spread = np.maximum(self._dispersion, 1e-12)[:, None]
            rates = rates * spread * rng.standard_gamma(1 / spread, shape)
        return entry, stay, rates


@compiled
def negative_binomial_fit(
    counts: Array, exposures: Array, weights: Array, controls: int
) -> tuple[Array, Array]:
    """The log rate ratio and its information. A row is a trial, with `controls` columns first.

    If an arm has no events the information is NaN, and the estimate adds half an event to each.
    """
    estimate, information = np.full(len(counts), np.nan), np.full(len(counts), np.nan)
    for trial in range(len(counts)):
        y, t, w = counts[trial], exposures[trial], weights[trial]
        events, time, top = np.zeros(2), np.zeros(2), 0
        for i in range(len(y)):
            if w[i] > 0:
                events[int(i >= controls)] += w[i] * y[i]
                time[int(i >= controls)] += w[i] * t[i]
                top = max(top, int(y[i]))
        if events[0] > 0 and events[1] > 0:
            estimate[trial], information[trial] = _fit(y, t, w, controls, events / time, top)
        elif time[0] > 0 and time[1] > 0:
            estimate[trial] = np.log((events[1] + 0.5) / time[1] * time[0] / (events[0] + 0.5))
    return estimate, information


@compiled
def _fit(
    y: Array, t: Array, w: Array, controls: int, rates: Array, top: int
) -> tuple[float, float]:
    """Newton's method for the rates and the dispersion in turn: the two are nearly orthogonal."""
    above = np.zeros(top + 1)  # how many participants have more than j events
    excess = squares = 0.0
    for i in range(len(y)):
        if w[i] > 0:
            mean = rates[int(i >= controls)] * t[i]
            excess += w[i] * ((y[i] - mean) ** 2 - y[i])
            squares += w[i] * mean**2
            if y[i] > 0:
                above[int(y[i]) - 1] += w[i]
    for j in range(top - 1, -1, -1):
        above[j] += above[j + 1]

    spread = excess / squares if excess > 1e-6 * squares else 0.0
    information = np.zeros(2)
    for _ in range(200):
        change = 0.0
        for arm in range(2):
            score = curve = total = 0.0
            for i in range(arm * controls, len(y) if arm else controls):
                mean = rates[arm] * t[i]
                shrink = 1 / (1 + spread * mean)
                score += w[i] * (y[i] - mean) * shrink
                curve += w[i] * mean * (1 + spread * y[i]) * shrink**2
                total += w[i] * mean * shrink
            step = min(max(score / curve, -1.0), 1.0)
            rates[arm] *= np.exp(step)
            information[arm], change = total, max(change, abs(step))
        if spread > 0:
            step = _dispersion_step(y, t, w, controls, rates, above, spread)
            spread, change = spread * np.exp(step), max(change, abs(step))
            spread = spread if spread > 1e-7 else 0.0
        if change < 1e-5:
            break
    return np.log(rates[1] / rates[0]), 1 / (1 / information[0] + 1 / information[1])


@compiled
def _dispersion_step(
    y: Array, t: Array, w: Array, controls: int, rates: Array, above: Array, spread: float
) -> float:
    """A step in the log of the dispersion, of at most 1."""
    score = curve = 0.0
    for j in range(1, len(above)):
        share = spread * j / (1 + spread * j)
        score += above[j] * share
        curve += above[j] * share * (1 - share)
    x = share = gap = 0.0
    for i in range(len(y)):
        if w[i] > 0:
            scaled = spread * rates[int(i >= controls)] * t[i]
            if scaled != x:  # exposures are often equal, and the logarithm is the costly part
                x, share = scaled, scaled / (1 + scaled)
                gap = (np.log1p(x) - share) / spread
            score += w[i] * (gap - y[i] * share)
            curve += w[i] * (share**2 / spread - gap - y[i] * share * (1 - share))
    return float(score / max(-curve, abs(score), 1e-300))
