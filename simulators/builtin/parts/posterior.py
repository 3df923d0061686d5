"""Conjugate posteriors of several arms, and the chances that Bayesian rules ask for.

Each chance is integrated numerically. Nothing is drawn at random.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .beta_integrals import betas_within
from .compiled import compiled, laid_out
from .trial import Array


class Posterior(ABC):
    """Independent posteriors of each arm's risk or mean, from the arms' `posterior` method.

    Attributes:
        mean: The posterior means, by arm and trial.

    Example:
        >>> arms = BinaryArms(rng, trials, [0.3, 0.45])
        >>> arms.recruit([100, 100])
        >>> success = arms.posterior(a=1, b=1).chance_better() > 0.975
    """

    mean: Array

    @abstractmethod
    def chance_beyond(self, value: ArrayLike, higher_is_better: bool = True) -> Array:
        """Each arm's chance of being better than a fixed value.

        Args:
            value: The risk or mean to beat.
            higher_is_better: Whether a higher risk or mean is a benefit.
        """

    def chance_best(
        self, higher_is_better: bool = True, among: ArrayLike = True, where: ArrayLike = True
    ) -> Array:
        """Each arm's chance of being the best.

        Args:
            higher_is_better: Whether a higher risk or mean is a benefit.
            among: Which arms take part, by arm and trial.
            where: Which trials need an answer. The rest get 0.
        """
        return self._lowest(higher_is_better, slice(None), np.logical_and(among, where), 0, np.inf)

    def chance_better(
        self,
        higher_is_better: bool = True,
        margin: ArrayLike = 0.0,
        arm: int = 1,
        where: ArrayLike = True,
    ) -> Array:
        """The chance that an arm is better than control, or worse by less than a margin.

        Args:
            higher_is_better: Whether a higher risk or mean is a benefit.
            margin: How much worse it may be.
            arm: Its number. Control is 0.
            where: Which trials need an answer. The rest get 0.
        """
        chances = self._lowest(higher_is_better, [arm, 0], where, -np.asarray(margin), np.inf)
        return np.asarray(chances[0])

    def chance_equivalent(
        self, margin: ArrayLike, among: ArrayLike = True, where: ArrayLike = True
    ) -> Array:
        """The chance that the highest and the lowest arms differ by less than a margin.

        Args:
            margin: The difference that would matter.
            among: Which arms take part, by arm and trial.
            where: Which trials need an answer. The rest get 0.
        """
        chances = self._lowest(False, slice(None), np.logical_and(among, where), 0, margin)
        return np.asarray(np.minimum(chances.sum(axis=0), 1))

    def _lowest(
        self, flip: bool, arms: slice | list[int], among: ArrayLike, low: ArrayLike, high: ArrayLike
    ) -> Array:
        shape = self.mean[arms].shape
        limits = laid_out(low, shape[1]), laid_out(high, shape[1])
        return self._others_within(flip, arms, laid_out(among, shape, bool), *limits)

    @abstractmethod
    def _others_within(
        self, flip: bool, arms: slice | list[int], among: Array, low: Array, high: Array
    ) -> Array:
        """For each of `arms`, the chance that every other exceeds it by from `low` to `high`.

        With `flip`, the scale is reversed.
        """


class BetaPosterior(Posterior):
    """Beta posteriors of the arms' risks, from `BinaryArms.posterior`.

    Attributes:
        a: The first parameter, by arm and trial.
        b: The second.
    """

    def __init__(self, a: Array, b: Array, events: Array, non_events: Array) -> None:
        self._prior = a, b
        self.a, self.b = laid_out(a + events, events.shape), laid_out(b + non_events, events.shape)
        self.mean = self.a / (self.a + self.b)

    @property
    def log_evidence(self) -> Array:
        """The log chance of each arm's data under its prior, which weighs a mixture's parts."""
        return np.asarray(special.betaln(self.a, self.b) - special.betaln(*self._prior))

    def chance_beyond(self, value: ArrayLike, higher_is_better: bool = True) -> Array:
        risk = np.clip(value, 0, 1)
        if higher_is_better:
            return np.asarray(special.betainc(self.b, self.a, 1 - risk))
        return np.asarray(special.betainc(self.a, self.b, risk))

    def _others_within(
        self, flip: bool, arms: slice | list[int], among: Array, low: Array, high: Array
    ) -> Array:
        a, b = (self.b, self.a) if flip else (self.a, self.b)
        given = a[arms], b[arms], among, low, high
        if len(among) > 2:
            return betas_within(*given)
        # Trials of two arms often have the same table of outcomes, which is integrated once.
        first, places = _distinct(np.vstack(given))
        return betas_within(*(values.take(first, axis=-1) for values in given))[:, places]


class NormalPosterior(Posterior):
    """Normal posteriors of the arms' means, from `NormalArms.posterior`.

    Attributes:
        sd: The posterior standard deviations, by arm and trial.
    """

    def __init__(self, mean: Array, sd: Array) -> None:
        self.mean, self.sd = laid_out(mean, mean.shape), laid_out(sd, mean.shape)

    def chance_beyond(self, value: ArrayLike, higher_is_better: bool = True) -> Array:
        z = (self.mean - np.asarray(value)) / self.sd
        return np.asarray(special.ndtr(z if higher_is_better else -z))

    def _others_within(
        self, flip: bool, arms: slice | list[int], among: Array, low: Array, high: Array
    ) -> Array:
        mean = -self.mean if flip else self.mean
        return _normals_within(mean[arms], self.sd[arms], among, low, high)


def _distinct(columns: Array) -> tuple[Array, Array]:
    """One index for each distinct column, and for every column the place of its own among them."""
    order = np.lexsort(columns)
    ranked = columns[:, order]
    is_new = np.append(True, (ranked[:, 1:] != ranked[:, :-1]).any(axis=0))
    return order[is_new], (is_new.cumsum() - 1)[order.argsort()]


@compiled
def _normals_within(mean: Array, sd: Array, among: Array, low: Array, high: Array) -> Array:
    """The trapezium rule over each arm's own z, in steps that resolve the narrowest other arm."""
    chances = np.zeros(mean.shape)
    for trial in range(mean.shape[1]):
        arms = np.flatnonzero(among[:, trial])
        for arm in arms:
            narrowest = sd[:, trial][arms].min() / sd[arm, trial]
            step = max(narrowest / math.sqrt(len(arms)), 5e-4)
            for z in np.arange(-6.0, 6.0, step):
                value, term = mean[arm, trial] + z * sd[arm, trial], math.exp(-z * z / 2)
                for other in arms:
                    if other != arm:
                        gap, scale = value - mean[other, trial], math.sqrt(2) * sd[other, trial]
                        above = (
                            math.erfc((gap + high[trial]) / scale) if high[trial] < np.inf else 0
                        )
                        term *= (math.erfc((gap + low[trial]) / scale) - above) / 2
                chances[arm, trial] += term * step / math.sqrt(2 * math.pi)
            chances[arm, trial] = min(chances[arm, trial], 1.0) if len(arms) > 1 else 1.0
    return chances
