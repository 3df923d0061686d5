"""The built-in data collections, drawn from their sufficient statistics at a cost free of n.

Each row has one trial that keeps recruiting, so a larger size holds the data of the smaller ones.
That keeps most of the simulation error out of the comparison of sizes.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ..decision.sample import PsaSample
from .mapping import MappedParameter, read_draws
from .settings import Trial

# Above this a Poisson count is as good as normal, and NumPy soon refuses to draw it.
LARGEST_POISSON = 1e15


class DataCollection:
    """A trial's data collection over the rows of a PSA. `measured` is what its data depend on."""

    def __init__(self, trial: Trial, sample: PsaSample) -> None:
        self.trial = trial
        self.arms = [read_draws(sample, text, "trial.of") for text in trial.of]
        self.sd = None if trial.sd is None else read_draws(sample, trial.sd, "trial.sd")
        for arm in self.arms:
            if trial.collect == "binary":
                arm.require((arm.values >= 0) & (arm.values <= 1), "a probability from 0 to 1")
            elif trial.collect == "count":
                arm.require(arm.values >= 0, "a rate of 0 or more")
            elif trial.collect == "time-to-event":
                arm.require(arm.values > 0, "a hazard above 0")
        if self.sd:
            self.sd.require(self.sd.values > 0, "a standard deviation above 0")
        self.measured: list[MappedParameter] = [*self.arms, *([self.sd] if self.sd else [])]

    def summaries(self, sizes: Sequence[int], seed: int) -> Iterator[dict[str, Array]]:
        """The summaries of each row's trial at each of the increasing `sizes`."""
        rng = np.random.default_rng([seed, *b"evsi"])
        if self.sd:
            yield from self._normal(rng, sizes, self.sd)
            return
        totals = np.zeros((len(self.arms), 2, len(self.arms[0].values)))
        for joining in np.diff(sizes, prepend=0):
            totals += [self._events_and_exposure(rng, a.values, int(joining)) for a in self.arms]
            events, exposure = totals[:, 0], totals[:, 1]
            is_hazard = self.trial.collect == "time-to-event"
            rates = np.log((events + 0.5) / exposure) if is_hazard else events / exposure
            yield {f"arm {arm}": column for arm, column in enumerate(rates, 1)}

    def _normal(
        self, rng: np.random.Generator, sizes: Sequence[int], sd: MappedParameter
    ) -> Iterator[dict[str, Array]]:
        means = np.array([arm.values for arm in self.arms])
        arms = self.trial.arms or len(means)
        # A single parameter of two arms is their difference, which has the variance of both.
        error = sd.values * np.sqrt(arms / len(means)) * rng.standard_normal(means.shape)
        squares, freedom = np.zeros(len(sd.values)), 0
        for n in sizes:
            observed = means + error / np.sqrt(n)
            summaries = {f"arm {arm}": column for arm, column in enumerate(observed, 1)}
            if sd.varies and n > 1:
                squares += rng.chisquare(arms * (n - 1) - freedom, len(squares))
                freedom = arms * (n - 1)
                summaries["sd"] = sd.values * np.sqrt(squares / freedom)
            yield summaries

    def _events_and_exposure(
        self, rng: np.random.Generator, rate: Array, n: int
    ) -> tuple[Array, Array]:
        follow_up, everyone = self.trial.follow_up, np.full(len(rate), float(n))
        if self.trial.collect == "binary":
            return rng.binomial(n, rate).astype(float), everyone
        if self.trial.collect == "count":
            exposure = everyone * (follow_up or 1.0)
            expected = rate * exposure
            drawn = rng.poisson(expected.clip(max=LARGEST_POISSON))
            return np.where(expected > LARGEST_POISSON, expected, drawn), exposure
        if follow_up is None:
            return everyone, rng.gamma(n, 1 / rate)
        events = rng.binomial(n, -np.expm1(-rate * follow_up)).astype(float)
        return events, follow_up * (n - events * (1 - _mean_time(rng, events, rate * follow_up)))


def _mean_time(rng: np.random.Generator, events: Array, hazard: Array) -> Array:
    """The mean of so many exponential times, given that each is below 1.

    It is drawn from the beta distribution that has its exact mean and variance.
    """
    hazard = hazard.clip(min=1e-3)  # below this the times are uniform, and the formulas cancel
    odds = np.exp(-hazard) / -np.expm1(-hazard)
    mean, variance = 1 / hazard - odds, hazard**-2.0 - odds * (1 + odds)
    weight = mean * (1 - mean) * events.clip(min=1) / variance - 1
    return np.asarray(rng.beta(mean * weight, (1 - mean) * weight))
