"""Textbook power. Each is the chance of significance in favour of treatment.

`benefit` is the distance from the null, and `alpha` is two-sided.
"""

import math

from ....core import lazy_scipy


def t_power(benefit: float, sd: float, n0: float, n1: float, alpha: float) -> float:
    """The two-sample t-test, by the noncentral t distribution."""
    if not (n0 + n1 > 2 and min(n0, n1, sd) > 0 and math.isfinite(benefit + alpha)):
        return math.nan
    df, shift = n0 + n1 - 2, benefit / sd / math.sqrt(1 / n0 + 1 / n1)
    critical = -lazy_scipy.special.stdtrit(df, alpha / 2)
    power = float(lazy_scipy.special.nctdtr(df, -shift, -critical))
    # Far in a tail it underflows, where the normal gives the same 0 or 1.
    return float(lazy_scipy.special.ndtr(shift - critical)) if math.isnan(power) else power


def z_power(benefit: float, error: float, alpha: float, null_error: float | None = None) -> float:
    """A normal test with the standard error `error`, or `null_error` under the null."""
    if not error > 0:
        return math.nan
    critical = -lazy_scipy.special.ndtri(alpha / 2) * (null_error or error)
    return float(lazy_scipy.special.ndtr((benefit - critical) / error))
