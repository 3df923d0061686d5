"""Two arms with a binary outcome.

The analysis of those who complete is the score test of the risk difference, with no continuity
correction: Pearson's chi-squared test for superiority, and Farrington and Manning's test for
non-inferiority.
"""

import numpy as np

from ..parts.arms import arm_sizes, completers
from ..parts.domains import Count, Level, Probability, Ratio, Share, Switch
from ..parts.inference import Analysis, conclude, direction, ratio
from ..parts.trial import Array, Outputs, trial


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    allocation: Ratio = 1.0,
    p0: Probability = 0.3,
    p1: Probability = 0.45,
    dropout: Share = 0.0,
    margin: Share = 0.0,
    alpha: Level = 0.05,
    higher_is_better: Switch = True,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in the control arm.
        allocation: Participants on treatment for each one on control. The arm is rounded up.

    Parameters:
        p0: Chance of the outcome under control.
        p1: Chance of the outcome under treatment.
        dropout: Chance that a participant gives no outcome.
        margin: Non-inferiority margin, as a risk difference. 0 tests superiority.
        alpha: Two-sided significance level. Non-inferiority is tested at half of it.
        higher_is_better: Whether the outcome is a good one. Set it to false for a harm.

    Outputs:
        reject: Significant in either direction; with a margin, the same as success.
        success: Significantly better than control, or than the margin.
        estimate: Estimated risk difference, treatment minus control.
    """
    n0, n1 = (completers(rng, np.full(trials, size), dropout) for size in arm_sizes(n, allocation))
    null = -direction(higher_is_better) * margin
    analysis = score_test(rng.binomial(n0, p0), n0, rng.binomial(n1, p1), n1, null)
    return conclude(analysis, alpha, higher_is_better, non_inferiority=margin > 0)


def score_test(events0: Array, n0: Array, events1: Array, n1: Array, null: Array) -> Analysis:
    """Test that the risk difference is `null`, with the variance that it would then have."""
    risk0, risk1 = ratio(events0, n0), ratio(events1, n1)
    fitted1 = _restricted_risk(risk0, risk1, ratio(n0, n1), null)
    fitted1 = np.where(null == 0, ratio(events0 + events1, n0 + n1), fitted1)
    fitted0 = np.clip(fitted1 - null, 0, 1)
    variance = ratio(fitted0 * (1 - fitted0), n0) + ratio(fitted1 * (1 - fitted1), n1)
    return Analysis(risk1 - risk0, ratio(risk1 - risk0 - null, np.sqrt(variance)))


def _restricted_risk(risk0: Array, risk1: Array, weight0: Array, null: Array) -> Array:
    """The likeliest treatment risk when the difference is `null`: the middle root of a cubic."""
    a = 1 + weight0
    b = -(a + risk1 + weight0 * risk0 + null * (weight0 + 2)) / a
    c = (null**2 + null * (2 * risk1 + a) + risk1 + weight0 * risk0) / a
    d = -risk1 * null * (1 + null) / a
    radius = np.sqrt(np.maximum(b**2 / 9 - c / 3, 0))
    cosine = ratio(b**3 / 27 - b * c / 6 + d / 2, radius**3, otherwise=0.0)
    root = 2 * radius * np.cos((np.pi + np.arccos(np.clip(cosine, -1, 1))) / 3) - b / 3
    return np.asarray(np.clip(root, 0, 1))
