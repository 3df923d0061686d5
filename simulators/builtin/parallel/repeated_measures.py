"""Two arms measured at baseline and at repeated visits, with dropout.

Outcomes are multivariate normal, and visits are evenly spaced up to a fixed end. Someone who drops
out misses every later visit, and may be likelier to do so after a poor outcome (missing at random).
The analysis is a mixed model for repeated measures: at each visit its own mean, treatment effect
and slope on baseline, with an unstructured covariance fitted by REML. The Wald test allows for
that covariance being estimated, in its standard error and its degrees of freedom.
"""

import math
from functools import partial

import numpy as np
from scipy import special

from ....core.wording import count, number, percent
from ..descriptions import Boundary, Difference, Textbook, phrases, t_power, unused_if
from ..engine import (
    Accuracy,
    Analysis,
    Array,
    Count,
    Margin,
    Means,
    Outputs,
    Positive,
    Probability,
    Share,
    Switch,
    TwoArms,
    arm_sizes,
    ratio,
    require,
    standardise,
    trial,
)

# Values of a standard normal, over which to integrate.
_GRID = np.linspace(-6, 6, 241)
MAX_VISITS = 50


@trial(size=lambda n, allocation, visits: sum(arm_sizes(n, allocation)) * (visits + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    means: Means,
    test: Margin,
    report: Accuracy,
    *,
    visits: Count = 3,
    immediate: Probability = 1.0,
    correlation: Share = 0.5,
    persistence: Probability = 1.0,
    dropout_odds_ratio: Positive = 1.0,
    mean_over_visits: Switch = False,
    small_sample: Switch = True,
) -> Outputs:
    """For two arms and one analysis: several visits, with dropout.

    Design:
        visits (Visits): Visits after baseline, at most 50.

    Outcome:
        effect: Treatment mean minus control mean at the last visit.
        immediate (Immediate share of the effect; proportion): Share of the effect that is there
            from the start. The rest grows linearly.
        sd: Standard deviation of the outcome at each visit.
        correlation (Correlation between visits) [variability]: Correlation between two measurements
            of a participant that are close in time.
        persistence (Persistence of the correlation; proportion): Share of that correlation left
            between baseline and the last visit. It decays exponentially with the gap; at 1 all
            pairs of visits are equally correlated.

    Recruitment:
        dropout: Chance of dropping out by the last visit, for someone at the control mean.
        dropout_odds_ratio (Odds ratio of dropout): Factor on the odds of dropping out before a
            visit, for each standard deviation by which the previous outcome was worse.

    Analysis:
        mean_over_visits (Test the mean over visits): Test the mean effect over all visits, not the
            effect at the last.
        small_sample (Correct for small samples): Allow for the covariance being estimated, in the
            standard error and the degrees of freedom. If false, the test has three degrees of
            freedom fewer than there are completers, and is liberal when there are many visits and
            few of them.

    Outputs:
        estimate: Estimated difference in means, at the last visit or averaged over visits.
        completers: Participants seen at the last visit.
        measurements: Outcomes recorded, baseline included.
    """
    effect, sd, dropout = means.effect, means.sd, size.dropout
    require(visits <= MAX_VISITS, "visits", visits, f"at most {MAX_VISITS}")
    shape = (size.total, trials)
    outcomes = sd * np.sqrt(1 - correlation) * rng.standard_normal((visits + 1, *shape))
    level, carried = rng.standard_normal(shape), persistence ** (1 / visits)
    for visit, outcome in enumerate(outcomes):
        outcome += sd * np.sqrt(correlation) * level
        if visit > 0:
            outcome[size.n :] += effect * (immediate + (1 - immediate) * visit / visits)
        if visit < visits and np.any(carried < 1):
            level = carried * level + np.sqrt(1 - carried**2) * rng.standard_normal(shape)

    seen = np.ones(outcomes.shape, dtype=bool)
    if dropout.any():
        leaves = 1 - (1 - dropout) ** (1 / visits)
        if np.any(dropout_odds_ratio != 1):
            worse = -test.sign * outcomes[:-1] / sd
            leaves = special.expit(special.logit(leaves) + np.log(dropout_odds_ratio) * worse)
        seen[1:] = np.logical_and.accumulate(rng.random((visits, *shape)) >= leaves)

    weights = np.full(visits, 1 / visits) if mean_over_visits else np.eye(visits)[-1]
    compare = partial(mmrm, outcomes, seen, size.n, weights, small_sample)
    reached = weights @ np.arange(1, visits + 1) / visits
    truth = report.truth(effect * (immediate + (1 - immediate) * reached))
    return test.decide(compare, truth) | {
        "completers": seen[-1].sum(axis=0),
        "measurements": seen.sum(axis=(0, 1)),
    }


def mmrm(
    outcomes: Array,
    seen: Array,
    n: int,
    weights: Array,
    small_sample: bool = False,
    null: Array | float = 0.0,
) -> Analysis:
    """Test a weighted sum of the visits' effects. The data are (visits + 1, participants, trials).

    When dropout is for good, the likelihood factors into a regression of each visit on the arm and
    all earlier visits, among those still seen. So REML needs no iteration.
    """
    # Trials go first here, as NumPy's linear algebra expects.
    outcomes, seen = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (outcomes, seen))
    trials, times, _ = outcomes.shape
    effects = np.zeros((trials, times))
    # How each visit's own noise carries into the later visits, and the variance that it adds.
    carry, variances = np.tile(np.eye(times), (trials, 1, 1)), np.zeros((trials, times))
    residuals, leverages = np.zeros((2, trials, times))
    estimable = np.ones(trials, dtype=bool)
    for visit in range(1, times):
        (n0, means0, products0), (n1, means1, products1) = (
            _moments(outcomes[:, : visit + 1, arm], seen[:, visit, arm])
            for arm in (slice(n), slice(n, None))
        )
        estimable &= (n0 > 0) & (n1 > 0) & (n0 + n1 > visit + 2)
        products = products0 + products1
        estimable &= np.linalg.slogdet(products[:, :visit, :visit]).sign > 0
        products[~estimable] = np.eye(visit + 1)
        gaps, with_earlier = means1 - means0, products[:, :visit, visit]
        slopes = np.linalg.solve(products[:, :visit, :visit], with_earlier[:, :, None])[:, :, 0]
        imbalance = (gaps - effects[:, : visit + 1])[:, :-1]
        effects[:, visit] = gaps[:, visit] - np.vecdot(slopes, imbalance)
        carry[:, visit] += np.einsum("te,tes->ts", slopes, carry[:, :visit])
        residual = np.maximum(products[:, visit, visit] - np.vecdot(slopes, with_earlier), 0)
        leverage = ratio(1, n0) + ratio(1, n1) + gaps[:, 0] ** 2 / products[:, 0, 0]
        variances[:, visit] = ratio(residual, n0 + n1 - 3) * leverage
        if small_sample:
            solved = np.linalg.solve(products[:, :visit, :visit], imbalance[:, :, None])[:, :, 0]
            leverages[:, visit] = ratio(1, n0) + ratio(1, n1) + np.vecdot(imbalance, solved)
            residuals[:, visit] = residual

    estimate = np.where(estimable, effects[:, 1:] @ weights, np.nan)
    shares, counts = (weights @ carry[:, 1:]) ** 2, seen[:, 1:].sum(axis=2)
    if small_sample:
        variance, df = _small_sample((shares * residuals)[:, 1:], np.diff(leverages), counts)
    else:
        variance, df = np.vecdot(shares, variances), counts[:, -1] - 3
    return Analysis(estimate, standardise(estimate - null, variance), df)


def _small_sample(squares: Array, rises: Array, counts: Array) -> tuple[Array, Array]:
    """The estimate's variance and Satterthwaite's degrees of freedom. Arrays are (trials, visits).

    Dropout before visit j raises the leverage of the treatment contrast in that visit's regression.
    Each rise multiplies the variance of the tested outcome given the visits before j. That is
    estimated by REML with those visits as covariates, so each costs a degree of freedom. Kenward
    and Roger's variance is, on average, this one to first order in those lost degrees.

    Args:
        squares: Each visit's residual sum of squares, as it carries into the tested outcome.
        rises: The rise in leverage at each visit.
        counts: Participants seen at each visit.
    """
    variance, uncertainty = np.zeros((2, len(squares)))
    earlier = np.zeros(squares.shape)
    for j, rise in enumerate(rises.T):
        freedom = counts[:, j:] - 3 - j
        parts, own = ratio(squares[:, j:], freedom), ratio(rise[:, None], freedom)
        variance += rise * parts.sum(axis=1)
        # Half the covariance of this term with itself and with the earlier ones, from Wishart's.
        pairs = parts * (2 * parts.cumsum(axis=1) - parts)
        uncertainty += rise * np.vecdot(pairs, own + 2 * earlier[:, j:])
        earlier[:, j:] += own
    return variance, ratio(variance**2, uncertainty, otherwise=1.0)


def _moments(outcomes: Array, seen: Array) -> tuple[Array, Array, Array]:
    """The count, means and centred cross-products of those seen."""
    size = seen.sum(axis=1)
    means = (outcomes @ seen[:, :, None].astype(float)) / np.maximum(size, 1)[:, None, None]
    centred = (outcomes - means) * seen[:, None]
    return size, means[:, :, 0], centred @ centred.transpose(0, 2, 1)


class About(Difference):
    named = {
        "completers": "expected number seen at the last visit",
        "measurements": "expected number of measurements",
    }

    def boundary(self) -> Boundary:
        """The margin is for the effect that is tested, which may be less than the last."""
        edge = self.edge("effect")
        return edge._replace(value=edge.value / self._tested_share())

    def is_changed_by(self, correction: int) -> bool:
        """The first changed only a default, and a result keeps the defaults that it had."""
        return correction != 1

    def unused(self) -> dict[str, str]:
        p = self.p
        return {
            **unused_if(not p.dropout, "dropout is 0", "dropout_odds_ratio"),
            **unused_if(p.visits == 1, "there is one visit", "immediate"),
        }

    def _tested_share(self) -> float:
        p = self.p
        visits = p.visits if p.mean_over_visits else 1
        return float(1 - (1 - p.immediate) * (visits - 1) / (2 * visits))

    def methods(self) -> str:
        p = self.p
        tested = "averaged over the visits" if p.mean_over_visits else "at the last visit"
        correction = " and a correction for small samples" if p.small_sample else ""
        return (
            f"{phrases.parallel(phrases.continuous(p.higher_is_better), self.aim)} It will "
            f"be measured at baseline and at {count(p.visits, 'later visit')}. The difference "
            f"{tested} will be tested {self.at_level()}{self.against()} in a mixed model for "
            "repeated measures, adjusted for baseline, with an unstructured covariance"
            f"{correction}."
        )

    def effect(self) -> str:
        p = self.p
        difference = super().effect()
        if not p.effect or p.visits == 1:
            return difference
        if p.immediate == 1:
            return f"{difference} at every visit"
        start = f"{percent(p.immediate)} of it" if p.immediate else "none"
        return f"{difference} at the last visit (growing steadily from {start})"

    def assumptions(self) -> list[str]:
        p = self.p
        between = f"a correlation of {number(p.correlation)} between a participant's measurements"
        if p.persistence != 1:
            between += f" (decaying to {percent(p.persistence)} of that over the whole trial)"
        return [*super().assumptions(), between]

    def losses(self) -> str:
        p = self.p
        if not p.dropout:
            return ""
        if p.dropout_odds_ratio == 1:
            return f"a dropout rate of {percent(p.dropout)} by the last visit"
        sizes = arm_sizes(p.n, p.allocation)
        overall = np.average([self._lost(0.0), self._lost(p.effect)], weights=sizes)
        rate = f"an overall dropout rate of {overall:.1%}" if overall > 0 else "dropout"
        return (
            f"{rate} by the last visit ({percent(p.dropout)} for someone at the control mean, with "
            f"an odds ratio of {number(p.dropout_odds_ratio)} for each standard deviation by which "
            "the previous outcome was worse)"
        )

    def _lost(self, effect: float) -> float:
        """The share of an arm who drop out, by integrating over each participant's own level."""
        p = self.p
        levels, carried = _GRID[:, None], p.persistence ** (1 / p.visits)
        moves = np.exp(-((_GRID - carried * levels) ** 2) / (2 * max(1 - carried**2, 1e-12)))
        moves += 1e-300 * np.eye(len(_GRID))
        normal = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
        outcomes = math.sqrt(p.correlation) * levels + math.sqrt(1 - p.correlation) * _GRID
        odds, staying = (1 - p.dropout) ** (-1 / p.visits) - 1, normal
        for visit in range(p.visits):
            reached = p.immediate + (1 - p.immediate) * visit / p.visits if visit else 0.0
            worse = -self.better * (outcomes + reached * effect / p.sd)
            stays = special.expit(-math.log(odds) - math.log(p.dropout_odds_ratio) * worse)
            staying = (staying * (stays @ normal)) @ (moves / moves.sum(axis=1, keepdims=True))
        return float(1 - staying.sum())

    def formula(self) -> Textbook | None:
        p = self.p
        # The mixed model uses the earlier visits of those who drop out, which the formula cannot.
        if self.benefit is None or p.persistence != 1 or (p.dropout and p.visits > 1):
            return None
        visits = p.visits if p.mean_over_visits else 1
        variance = (1 + (visits - 1) * p.correlation) / visits - p.correlation**2
        n0, n1 = (size * (1 - p.dropout) for size in arm_sizes(p.n, p.allocation))
        method = "the formula for analysis of covariance"
        power = t_power(
            self._tested_share() * self.benefit, p.sd * math.sqrt(variance), n0, n1, p.alpha
        )
        return Textbook(method, power)
