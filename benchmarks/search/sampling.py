"""Test statistics drawn from their sufficient statistics, and their exact distributions."""

from functools import cache

import numpy as np
from scipy import special, stats


def t_test(rng, trials, shift, df):
    """Whether each two-sided t-test at 5% rejects; `shift` is the effect in standard errors."""
    statistic = rng.normal(shift, 1, trials) / np.sqrt(rng.chisquare(df, trials) / df)
    return np.abs(statistic) > special.stdtrit(df, 0.975)


def t_power(shift, df):
    # The square of a noncentral t is a noncentral F, which covers both tails at once.
    distinct, position = np.unique(df, return_inverse=True)
    critical = special.stdtrit(distinct, 0.975)[position].reshape(np.shape(df))
    return 1 - special.ncfdtr(1, df, shift**2, critical**2)


def both_below(h, k, correlation):
    """The standard bivariate normal distribution function, by Owen's T."""
    h, k = np.where(h == 0, 1e-12, h), np.where(k == 0, 1e-12, k)
    root = np.sqrt(1 - correlation**2)
    return (
        (special.ndtr(h) + special.ndtr(k)) / 2
        - special.owens_t(h, (k - correlation * h) / (h * root))
        - special.owens_t(k, (h - correlation * k) / (k * root))
        - (h * k < 0) / 2
    )


@cache
def binomial_chances(most, p):
    """The chance of each count (columns) in each number of participants (rows), up to `most`."""
    counts = np.arange(most + 1)
    return stats.binom.pmf(counts, counts[:, None], p)


@cache
def chance_of_benefit(n):
    """P(p1 > p0) under uniform priors, for each count on control (rows) and on treatment.

    With `n` in each arm it is a finite sum, to which one more response on
    treatment adds a single term.
    """
    control, treated = np.ogrid[: n + 1, : n + 1]
    terms = np.exp(
        special.betaln(control + treated + 1, 2 * n + 2 - control - treated)
        - special.betaln(control + 1, n + 1 - control)
        - special.betaln(treated + 1, n + 2 - treated)
    )
    return terms.cumsum(axis=1) / (n + 2)
