"""Textbook power, from statsmodels. Each is the chance of significance in favour of treatment.

`benefit` is the distance from the null, and `alpha` is two-sided. statsmodels is slow to load, so
it is imported when a formula is wanted.
"""

import math


def t_power(benefit: float, sd: float, n0: float, n1: float, alpha: float) -> float:
    """The two-sample t-test, by the noncentral t distribution."""
    from statsmodels.stats.power import TTestIndPower

    if not (n0 + n1 > 2 and min(n0, n1, sd) > 0 and math.isfinite(benefit + alpha)):
        return math.nan
    return float(TTestIndPower().power(benefit / sd, n0, alpha / 2, n1 / n0, alternative="larger"))


def z_power(benefit: float, error: float, alpha: float, null_error: float | None = None) -> float:
    """A normal test with the standard error `error`, or `null_error` under the null."""
    from statsmodels.stats.power import normal_power_het

    if not error > 0:
        return math.nan
    return float(normal_power_het(benefit, 1, alpha / 2, null_error or error, error, "larger"))
