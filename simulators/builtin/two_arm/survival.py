"""Two arms with a time-to-event outcome, analysed by the log-rank test.

Participants enter uniformly over the accrual period. Event times are Weibull with proportional
hazards, and dropout times are exponential. All times are in one unit, such as months. With a
non-inferiority margin, the test is the score test of Cox's model at that hazard ratio.
"""

from functools import partial

import numpy as np

from ..parts.arms import arm_sizes
from ..parts.domains import (
    Count,
    Level,
    NonNegative,
    OneOrMore,
    Positive,
    Ratio,
    Shape,
    Share,
    Switch,
    Whole,
)
from ..parts.inference import Analysis, decide, ratio
from ..parts.trial import Array, Outputs, trial


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    follow_up: NonNegative = 12.0,
    allocation: Ratio = 1.0,
    target_events: Whole = 0,
    hazard_ratio: Positive = 0.7,
    median: Positive = 12.0,
    shape: Shape = 1.0,
    accrual: NonNegative = 24.0,
    accrual_rate: NonNegative = 0.0,
    dropout: Share = 0.0,
    margin: OneOrMore = 1.0,
    equivalence: Switch = False,
    alpha: Level = 0.05,
    higher_is_better: Switch = False,
    accuracy: Switch = False,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        follow_up: Time from the end of accrual to the analysis.
        allocation: Participants on treatment for each one on control. The arm is rounded up.
        target_events: Analyse as soon as there are this many events, if that comes before the end
            of follow-up. At 0 the trial always runs to the end.

    Parameters:
        hazard_ratio: Hazard under treatment over hazard under control.
        median: Median time to the event under control.
        shape: Weibull shape. At 1 the hazard is constant, and above 1 it rises.
        accrual: Length of the accrual period, used when accrual_rate is 0.
        accrual_rate: Participants recruited in a unit of time, over both arms. If above 0, it sets
            the length of accrual.
        dropout: Chance of dropping out in each unit of time.
        margin: Non-inferiority margin: the factor by which the hazard may be worse. 1 tests
            superiority.
        equivalence: Test that the effect is within the margin on both sides, by two one-sided
            tests.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether the event is a good one, such as recovery.
        accuracy: Also give the outputs bias, mse and coverage.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin, or shown to be equivalent.
        estimate: Log hazard ratio from Cox's model. Where that is infinite, as when an arm has no
            events, it is the log ratio of event rates, with half an event added to each arm.
        events: Events at the analysis.
        duration: Time from the start of accrual to the analysis.
        participants: Participants recruited by the analysis.
        bias: With accuracy, the estimate minus the true effect.
        mse: With accuracy, the square of that.
        coverage: With accuracy, whether the confidence interval holds the true effect.
    """
    total = sum(arm_sizes(n, allocation))
    size, treated = (total, trials), np.arange(total) >= n
    accrual = np.where(accrual_rate > 0, ratio(total, accrual_rate), accrual)
    entry = accrual * rng.random(size)
    hazard = np.log(2) * np.where(treated[:, None], hazard_ratio, 1.0)
    to_event = rng.standard_exponential(size) / hazard
    to_event = median * (to_event ** (1 / shape) if np.any(shape != 1) else to_event)
    to_dropout = np.full(size, np.inf)
    if dropout.any():
        to_dropout = ratio(rng.standard_exponential(size), -np.log1p(-dropout), otherwise=np.inf)

    event_date = np.where(to_event < to_dropout, entry + to_event, np.inf)
    end = accrual + follow_up
    if 0 < target_events <= total:
        end = np.minimum(end, np.partition(event_date, target_events - 1, 0)[target_events - 1])
    event = event_date <= end
    time = np.where(event, to_event, np.clip(end - entry, 0, to_dropout))

    compare = partial(log_rank, time, event, treated)
    truth = np.log(hazard_ratio) if accuracy else None
    return decide(compare, alpha, higher_is_better, np.log(margin), equivalence, truth) | {
        "events": event.sum(axis=0),
        "duration": end,
        "participants": (entry <= end).sum(axis=0),
    }


def log_rank(time: Array, event: Array, treated: Array, null: Array) -> Analysis:
    """Test that the log hazard ratio is `null`. Times are continuous, so no two events tie."""
    # Each row is a trial, latest time first, so that a risk set is all that comes before. Someone
    # censored at the moment of an event was at risk of it.
    order = np.argsort((time * (1e-12 * event - 1)).T)
    is_treated, is_event = treated[order], np.take_along_axis(event.T, order, axis=1)
    at_risk1 = is_treated.cumsum(axis=1)
    at_risk0 = np.arange(1, len(time) + 1) - at_risk1
    # An event says nothing of the hazard ratio once an arm has no one left at risk.
    informative = is_event & (at_risk0 > 0) & (at_risk1 > 0)
    odds = at_risk1 / np.maximum(at_risk0, 1) * informative
    observed = (informative & is_treated).sum(axis=1)

    def score(log_ratio: Array) -> tuple[Array, Array]:
        """Observed minus expected events under treatment, and its variance."""
        weighted = odds * np.exp(log_ratio)[:, None]
        control_share = 1 / (1 + weighted)
        share = weighted * control_share
        return observed - share.sum(axis=1), np.einsum("ij,ij->i", share, control_share)

    excess, variance = score(null)
    rate0, rate1 = (
        ratio(event[arm].sum(axis=0) + 0.5, time[arm].sum(axis=0)) for arm in (~treated, treated)
    )
    crude = np.log(rate1) - np.log(rate0)
    finite = (observed > 0) & (observed < informative.sum(axis=1))
    estimate = np.where(finite, np.clip(crude, -3, 3), 0.0)
    for iteration in range(100):
        # Newton's method, with a cap on the step that shrinks so that it cannot cycle.
        cap = 0.9**iteration * 2
        step = np.clip(ratio(*score(estimate), otherwise=0.0), -cap, cap) * finite
        estimate += step
        if np.abs(step).max() < 1e-4:
            break
    return Analysis(np.where(finite, estimate, crude), ratio(excess, np.sqrt(variance)))
