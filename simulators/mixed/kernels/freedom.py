"""The delta method behind Satterthwaite's degrees of freedom."""

import numpy as np

from .algebra import dot
from .compiler import Floats, entry


@entry
def variances_of_logs(
    contrasts: Floats,
    transform: Floats,
    schur: Floats,
    derivatives: Floats,
    uncertainty: Floats,
    out: Floats,
) -> None:
    """What the variance ratios add to Var(log v), where v is a contrast's estimated variance.

    `derivatives` are those of the flattened `schur`, whose last entry is the residual's, in each
    ratio. `uncertainty` is the ratios' covariance.
    """
    p = len(schur) - 1
    row, slope = np.zeros(p + 1, np.float64), np.zeros(len(uncertainty), np.float64)
    for c in range(len(contrasts)):
        for j in range(p):
            row[j] = dot(contrasts[c], transform[j])
        variance = 0.0
        for j in range(p):
            variance += row[j] * dot(row, schur[j])
        for t in range(len(slope)):
            slope[t] = derivatives[t, -1] / schur[p, p]
            for j in range(p):
                slope[t] += row[j] * dot(row, derivatives[t, j * (p + 1) :]) / variance
        out[c] = 0.0
        for t in range(len(slope)):
            out[c] += slope[t] * dot(slope, uncertainty[t])
