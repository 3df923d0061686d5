"""The score test of a risk difference: Pearson's at 0, and Farrington and Manning's elsewhere."""

import numpy as np

from .inference import Analysis, ratio
from .trial import Array


def score_test(
    events0: Array, n0: Array, events1: Array, n1: Array, null: Array, stratified: bool = False
) -> Analysis:
    """Test that the risk difference is `null`, with the variance that it would then have.

    Args:
        events0: Events on control.
        n0: Participants on control.
        events1: Events on treatment.
        n1: Participants on treatment.
        null: The difference to test.
        stratified: Whether the counts have a row for each stratum, to weigh by Mantel and Haenszel.

    Example:
        >>> analysis = score_test(*np.array([[30], [100], [45], [100], [0]]))
    """
    estimate = ratio(events1, n1) - ratio(events0, n0)
    variance = null_variance(events0, n0, events1, n1, null)
    if stratified:
        weights = ratio(n0 * n1, n0 + n1, otherwise=0.0)
        weights = ratio(weights, weights.sum(axis=0))
        estimate = (weights * np.nan_to_num(estimate)).sum(axis=0)
        variance = np.nansum(weights**2 * variance * ratio(n0 + n1, n0 + n1 - 1), axis=0)
    return Analysis(estimate, ratio(estimate - null, np.sqrt(variance)))


def null_variance(events0: Array, n0: Array, events1: Array, n1: Array, null: Array) -> Array:
    """The variance of the observed difference in risks, if the true one is `null`."""
    risk0, risk1 = ratio(events0, n0), ratio(events1, n1)
    fitted1 = ratio(events0 + events1, n0 + n1)
    if np.any(null):
        fitted1 = np.where(null == 0, fitted1, _restricted_risk(risk0, risk1, ratio(n0, n1), null))
    fitted0 = np.clip(fitted1 - null, 0, 1)
    return np.asarray(ratio(fitted0 * (1 - fitted0), n0) + ratio(fitted1 * (1 - fitted1), n1))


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
