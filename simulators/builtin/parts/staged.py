"""Arms whose outcome is measured once, kept as sufficient statistics as they recruit.

Arm 0 is control. Arrays have a row for each arm and a column for each trial.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arms import completers
from .inference import Analysis, ratio, standardise
from .posterior import BetaPosterior, NormalPosterior
from .proportional_odds import proportional_odds_test
from .proportions import score_test
from .samples import Sample, difference, draw_normal, pool, t_test
from .scales import Scale, Test, analysed, binary_scale, normal_scale, ordinal_scale
from .trial import Array, require


def by_arm(values: ArrayLike | Sequence[ArrayLike], trials: int) -> Array:
    """A value for each arm, each of them one number or one for each trial, as (arms, trials)."""
    return np.array([np.full(trials, value) for value in values])  # type: ignore[union-attr]


class Arms(ABC):
    """What all such arms can do.

    Attributes:
        recruited: Participants so far.
        size: Those of them who gave an outcome.
        effect: The true effect of arm 1 against control.
    """

    effect: Array

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...], dropout: ArrayLike):
        self._rng, self._dropout = rng, np.asarray(dropout)
        self.recruited = self.size = np.zeros(shape, dtype=int)

    def recruit(self, sizes: ArrayLike | Sequence[ArrayLike], drift: ArrayLike = 0.0) -> None:
        """Add participants, and draw their outcomes.

        Args:
            sizes: How many more for each arm. At 0 an arm is closed, or not yet open.
            drift: A time trend: what these participants have added to their mean or log odds.
        """
        new = by_arm(sizes, self.size.shape[1])
        seen = completers(self._rng, new, self._dropout)
        self.recruited, self.size = self.recruited + new, self.size + seen
        self._draw(seen, np.asarray(drift))

    def recruit_to(self, sizes: ArrayLike | Sequence[ArrayLike], share: float = 1.0) -> None:
        """Bring each arm up to a share of its full size, rounded up.

        Args:
            sizes: Each arm's full size.
            share: How much of it to reach.
        """
        wanted = np.ceil(share * by_arm(sizes, self.size.shape[1]) - 1e-9).astype(int)
        self.recruit(np.maximum(wanted - self.recruited, 0))

    @abstractmethod
    def compare(self, null: ArrayLike = 0.0, arm: int = 1) -> Analysis:
        """Test the effect of an arm against control, on all data so far.

        Args:
            null: The effect under the null hypothesis.
            arm: Its number. Control is 0.
        """

    def scale(self, test: Test, sizes: Sequence[int], shares: Array) -> Scale | None:
        """How an observed effect turns into z, for a rule of futility that names one.

        Args:
            test: The test at each look.
            sizes: Each arm's full size.
            shares: How much of it each look has.
        """
        return None

    @abstractmethod
    def _draw(self, sizes: Array, drift: Array) -> None: ...


class NormalArms(Arms):
    """A normal outcome. The effect is the difference in means, and the test is Student's.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        means: The true mean in each arm.
        sd: The true standard deviation.
        dropout: Chance that a participant gives no outcome.
        known_sd: Use the true standard deviation in place of its estimate, and a z-test.

    Example:
        >>> arms = NormalArms(rng, trials, means=[0, 0.5], sd=1)
        >>> arms.recruit([86, 86])
        >>> reject = arms.compare().p_value < 0.05
    """

    def __init__(
        self,
        rng: np.random.Generator,
        trials: int,
        means: Sequence[ArrayLike],
        sd: ArrayLike = 1.0,
        dropout: ArrayLike = 0.0,
        known_sd: bool = False,
    ) -> None:
        self._means, self._sd, self._known_sd = by_arm(means, trials), np.asarray(sd), known_sd
        super().__init__(rng, self._means.shape, dropout)
        self.effect = self._means[1 % len(means)] - self._means[0]
        self._sample = Sample(self.size, *np.zeros((2, *self.size.shape)))

    def compare(self, null: ArrayLike = 0.0, arm: int = 1) -> Analysis:
        control, treated = self._arm(0), self._arm(arm)
        if not self._known_sd:
            return t_test(control, treated, np.asarray(null))
        estimate = difference(control, treated)
        variance = self._sd**2 * (ratio(1, control.size) + ratio(1, treated.size))
        return Analysis(estimate, standardise(estimate - null, variance))

    def blinded_variance(self) -> Array:
        """The variance of the outcomes in the first two arms, with the arms ignored."""
        both = pool(self._arm(0), self._arm(1))
        return ratio(both.squares, both.size - 1)

    def posterior(
        self,
        mean: ArrayLike | Sequence[ArrayLike] = 0.0,
        sd: ArrayLike | Sequence[ArrayLike] = 1000.0,
    ) -> NormalPosterior:
        """The posterior of the arms' means, from normal priors.

        Unless it is known, the outcome's variance is taken to be its estimate pooled over the arms.
        Until there is one, the posterior is the prior.

        Args:
            mean: The prior mean: one for all arms, or a list with one for each.
            sd: The prior standard deviation, likewise.
        """
        trials, (size, seen, squares) = self.size.shape[1], self._sample
        mean, sd = (
            by_arm(x, trials) if isinstance(x, Sequence) else np.asarray(x) for x in (mean, sd)
        )
        pooled = ratio(squares.sum(axis=0), np.maximum(size - 1, 0).sum(axis=0))
        weight = ratio(size, self._sd**2 if self._known_sd else pooled, otherwise=0.0)
        precision = weight + 1 / sd**2
        return NormalPosterior(mean + weight / precision * (seen - mean), precision**-0.5)

    def scale(self, test: Test, sizes: Sequence[int], shares: Array) -> Scale:
        return normal_scale(test, analysed(sizes, shares, self._dropout), self._sd)

    def _arm(self, arm: int) -> Sample:
        return Sample(*(values[arm] for values in self._sample))

    def _draw(self, sizes: Array, drift: Array) -> None:
        new = draw_normal(self._rng, sizes, self._means + drift, self._sd, self._known_sd)
        self._sample = pool(self._sample, new) if self._sample.size.any() else new


class BinaryArms(Arms):
    """A binary outcome. The effect is the risk difference, and the test is the score test.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        risks: The true chance of the outcome in each arm.
        dropout: Chance that a participant gives no outcome.

    Attributes:
        events: Participants who had the outcome.

    Example:
        >>> arms = BinaryArms(rng, trials, risks=[0.3, 0.45])
        >>> arms.recruit([200, 200])
        >>> reject = arms.compare().p_value < 0.05
    """

    def __init__(
        self,
        rng: np.random.Generator,
        trials: int,
        risks: Sequence[ArrayLike],
        dropout: ArrayLike = 0.0,
    ) -> None:
        self._risks = by_arm(risks, trials)
        super().__init__(rng, self._risks.shape, dropout)
        self.effect = self._risks[1 % len(risks)] - self._risks[0]
        self.events = np.zeros_like(self.size)

    def compare(self, null: ArrayLike = 0.0, arm: int = 1) -> Analysis:
        events, size = self.events, self.size
        return score_test(events[0], size[0], events[arm], size[arm], np.asarray(null))

    def blinded_variance(self) -> Array:
        """The variance of the outcomes in the first two arms, from their pooled risk."""
        risk = ratio(self.events[:2].sum(axis=0), self.size[:2].sum(axis=0))
        return np.asarray(risk * (1 - risk))

    def posterior(
        self, a: ArrayLike | Sequence[ArrayLike] = 1.0, b: ArrayLike | Sequence[ArrayLike] = 1.0
    ) -> BetaPosterior:
        """The posterior of the arms' risks, from beta priors.

        Args:
            a: The prior's first parameter: one for all arms, or a list with one for each.
            b: Its second, likewise.
        """
        trials = self.size.shape[1]
        a, b = (by_arm(x, trials) if isinstance(x, Sequence) else np.asarray(x) for x in (a, b))
        return BetaPosterior(a, b, self.events, self.size - self.events)

    def scale(self, test: Test, sizes: Sequence[int], shares: Array) -> Scale:
        return binary_scale(test, analysed(sizes, shares, self._dropout), self._risks[0])

    def _draw(self, sizes: Array, drift: Array) -> None:
        risks = special.expit(special.logit(self._risks) + drift) if drift.any() else self._risks
        self.events = self.events + self._rng.binomial(sizes, risks)


class OrdinalArms(Arms):
    """Ordered categories, with proportional odds. The effect is the log odds ratio.

    The test is Wilcoxon's with ties, or Wald's from the proportional odds model at a margin.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        control: The chance of each category at an odds ratio of 1, worst first.
        odds_ratios: Each arm's factor on the odds of a better category.
        dropout: Chance that a participant gives no outcome.

    Attributes:
        counts: Participants in each category, in an array (arms, trials, categories).

    Example:
        >>> arms = OrdinalArms(rng, trials, control=[0.2, 0.5, 0.3], odds_ratios=[1, 1.8])
        >>> arms.recruit([200, 200])
        >>> reject = arms.compare().p_value < 0.05
    """

    def __init__(
        self,
        rng: np.random.Generator,
        trials: int,
        control: Sequence[float],
        odds_ratios: Sequence[ArrayLike],
        dropout: ArrayLike = 0.0,
    ) -> None:
        total = float(np.sum(control))
        require(len(control) >= 2, "control", len(control), "a list of 2 or more categories")
        # Chances copied from a table are rounded.
        require(abs(total - 1) < 0.0201, "control", total, "chances that add up to 1")
        self._control = control
        self._cuts = special.logit(np.minimum(np.cumsum(control)[:-1] / total, 1))
        self._shifts = np.log(by_arm(odds_ratios, trials))
        super().__init__(rng, self._shifts.shape, dropout)
        self.effect = self._shifts[1 % len(odds_ratios)] - self._shifts[0]
        self.counts = np.zeros((*self.size.shape, len(control)), dtype=int)

    def compare(self, null: ArrayLike = 0.0, arm: int = 1) -> Analysis:
        return proportional_odds_test(self.counts[0], self.counts[arm], np.asarray(null))

    def scale(self, test: Test, sizes: Sequence[int], shares: Array) -> Scale:
        return ordinal_scale(test, analysed(sizes, shares, self._dropout), self._control)

    def _draw(self, sizes: Array, drift: Array) -> None:
        at_most = special.expit(self._cuts - (self._shifts + drift)[:, :, None])
        chances = np.diff(at_most, prepend=0, append=1)
        self.counts = self.counts + self._rng.multinomial(sizes, np.maximum(chances, 0))


def two_arms(
    rng: np.random.Generator,
    trials: int,
    effect: Array,
    sd: Array,
    p0: Array | None = None,
    dropout: ArrayLike = 0.0,
    known_sd: bool = False,
) -> NormalArms | BinaryArms:
    """Control and treatment, for a trial whose outcome may be either normal or binary.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        effect: Treatment minus control, in means or in risks.
        sd: The standard deviation of a normal outcome.
        p0: If given, the outcome is binary, and this is its chance under control.
        dropout: Chance that a participant gives no outcome.
        known_sd: Use a z-test for a normal outcome.

    Example:
        >>> arms = two_arms(rng, trials, effect=0.15, sd=1, p0=0.3)
    """
    if p0 is None:
        return NormalArms(rng, trials, [0.0, effect], sd, dropout, known_sd)
    p1 = p0 + effect
    require(np.abs(p1 - 0.5) < 0.5 + 1e-9, "effect", effect, "such that p0 + effect is from 0 to 1")
    return BinaryArms(rng, trials, [p0, np.clip(p1, 0, 1)], dropout)
