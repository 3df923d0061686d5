"""Trials whose operating characteristics are known exactly, and one simulator that draws from them.

Each form takes designs as arrays, and gives the chance of `reject`. One that may stop early also
gives the mean `recruited`, and its `stages`: the chance of reaching each, and its participants.
Sizes are per arm unless named otherwise.
"""

import numpy as np
from scipy import special, stats
from thresholds import bayesian_exact

from trialfront.simulators import vectorised

CRITICAL = special.ndtri(0.975)


def t_power(shift, df):
    """Of a two-sided test at 5%. The square of a noncentral t is a noncentral F."""
    distinct, position = np.unique(df, return_inverse=True)
    critical = special.stdtrit(distinct, 0.975)[position].reshape(np.shape(df))
    # SciPy's F has no value at a shift of exactly 0, or far out.
    shift = np.clip(np.abs(shift), 1e-6, 12)
    return np.nan_to_num(1 - special.ncfdtr(1, df, shift**2, critical**2), nan=1.0)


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


def means(n, effect):
    return {"reject": t_power(effect * np.sqrt(n / 2), 2 * n - 2)}


def risks(n, p0, p1):
    """A pooled z-test, by its normal approximation."""
    pooled, own = np.sqrt((p0 + p1) * (1 - (p0 + p1) / 2)), np.sqrt(p0 * (1 - p0) + p1 * (1 - p1))
    return {"reject": special.ndtr(((p1 - p0) * np.sqrt(n) - CRITICAL * pooled) / own)}


def clusters(n, k, effect, icc):
    """A t-test on the means of `k` clusters, which share `n` participants."""
    return {"reject": t_power(effect / np.sqrt(2 * (icc / k + (1 - icc) / n)), 2 * k - 2)}


def liberal_clusters(n, k, effect, icc):
    """The same statistic against the normal's critical value, which is liberal with few."""
    shift = np.maximum(effect / np.sqrt(2 * (icc / k + (1 - icc) / n)), 1e-6).clip(max=12)
    return {"reject": np.nan_to_num(1 - special.ncfdtr(1, 2 * k - 2, shift**2, CRITICAL**2), nan=1)}


def exact_binomial(n, p0, p1, level):
    """One arm. Power drops whenever the critical count steps up."""
    return {"reject": stats.binom.sf(stats.binom.isf(level, n, p0), n, p1)}


def posterior(n, threshold, effect, prior_mean, prior_size):
    """Success is a posterior chance of benefit above `threshold`, with a normal prior."""
    information, prior = n / 2, prior_size / 2
    needed = special.ndtri(threshold) * np.sqrt(information + prior) - prior * prior_mean
    return {"reject": special.ndtr((effect * information - needed) / np.sqrt(information))}


def two_stages(n1, n2, futility, critical, effect):
    """One-sided z-tests, with a binding stop for futility."""
    first = effect * np.sqrt(n1 / 2) - futility
    final = effect * np.sqrt((n1 + n2) / 2) - critical
    return {
        "reject": both_below(first, final, np.sqrt(n1 / (n1 + n2))),
        "recruited": 2 * (n1 + n2 * special.ndtr(first)),
        "stages": [(1.0, 2 * n1), (special.ndtr(first), 2 * n2)],
    }


def stepped_wedge(k, steps, m, effect, icc):
    """`k` clusters over `steps` + 1 periods of `m` participants each (Hussey and Hughes, 2007)."""
    within, periods = (1 - icc) / m, steps + 1
    variance = 12 * within * (within + periods * icc) * steps / (k * (steps**2 - 1))
    variance = variance / (2 * within + (steps + 2) * icc)
    return {"reject": special.ndtr(effect / np.sqrt(variance) - CRITICAL)}


def shared_out(n, share, effect, sd):
    """`n` in all, of whom `share` are treated and have the standard deviation `sd`."""
    variance = (sd**2 / share + 1 / (1 - share)) / n
    return {"reject": special.ndtr(effect / np.sqrt(variance) - CRITICAL)}


def in_ratio(n, ratio, effect, sd):
    return shared_out(n, ratio / (1 + ratio), effect, sd)


def borrowing(n, critical, drift, effect, historical, near):
    """Historical controls, whose mean was 0, are pooled with the trial's if those come `near` it.

    The type I error peaks where the controls have drifted enough to bias the estimate, but too
    little to be noticed. That lies inside the range, and moves with the design.
    """
    chances = []
    for borrowed in (historical, 0):
        weight, error = n / (n + borrowed), np.sqrt(1 / n + 1 / (n + borrowed))
        sd = np.sqrt((1 + weight**2) / n)
        margin = (drift + effect - weight * drift - critical * error) / sd
        correlation = weight / np.sqrt(n) / sd
        below = [both_below(margin, (x - drift) * np.sqrt(n), correlation) for x in (near, -near)]
        chances.append((below[0] - below[1], special.ndtr(margin)))
    (near_pooled, _), (near_own, anywhere_own) = chances
    return {"reject": near_pooled + anywhere_own - near_own}


FORMS = {
    form.__name__: form
    for form in (
        *(means, risks, clusters, liberal_clusters, exact_binomial, posterior, two_stages),
        *(stepped_wedge, shared_out, in_ratio, borrowing, bayesian_exact),
    )
}


def exact(form, **values):
    return FORMS[form](**values)


@vectorised(block=8192)
def simulate(rng, *, trials, form, **values):
    """Each output has its exact distribution. The two are independent, which no search can use."""
    truth = exact(form, **values)
    outputs = {"reject": rng.random(trials) < truth["reject"]}
    if "stages" in truth:
        luck = rng.random(trials)
        outputs["recruited"] = sum(1.0 * size * (luck < reach) for reach, size in truth["stages"])
    return outputs
