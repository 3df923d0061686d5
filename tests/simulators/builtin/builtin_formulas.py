"""Exact and textbook operating characteristics. Nothing here imports Trialfront."""

import itertools
import warnings

import numpy as np
from scipy import integrate, optimize, stats
from statsmodels.stats.power import TTestIndPower


def t_power(shift, df, alpha=0.05):
    """The chance of significance in the right direction, from the noncentral t."""
    return stats.nct.sf(stats.t.isf(alpha / 2, df), df, shift)


def t_test_power(effect, n0, n1):
    return TTestIndPower().power(effect, n0, 0.025, ratio=n1 / n0, alternative="larger")


def t_test_power_with_dropout(effect, n0, n1, dropout):
    left0, left1 = np.meshgrid(np.arange(2, n0 + 1), np.arange(2, n1 + 1))
    chance = stats.binom.pmf(left0, n0, 1 - dropout) * stats.binom.pmf(left1, n1, 1 - dropout)
    return (chance * t_power(effect / np.sqrt(1 / left0 + 1 / left1), left0 + left1 - 2)).sum()


def ancova_power(effect, residual_sd, n0, n1):
    """Exact: chance imbalance at baseline shrinks the squared shift by a beta variable."""
    shift, total = effect / residual_sd / np.sqrt(1 / n0 + 1 / n1), n0 + n1
    shrinkage = stats.beta((total - 2) / 2, 0.5).ppf((np.arange(2000) + 0.5) / 2000)
    return t_power(shift * np.sqrt(shrinkage), total - 3).mean()


def mean_of_visits_sd(visits, correlation, persistence=1.0):
    """The standard deviation of the mean over visits, given baseline."""
    times = np.linspace(0, 1, visits + 1)
    covariance = correlation * persistence ** np.abs(times[:, None] - times)
    np.fill_diagonal(covariance, 1)
    return np.sqrt(covariance[1:, 1:].mean() - covariance[0, 1:].mean() ** 2)


def score_statistic(events0, n0, events1, n1, null):
    """Farrington and Manning's statistic, with the restricted fit found by a numerical search."""

    def deviance(p0):
        p1 = p0 + null
        return -(stats.binom.logpmf(events0, n0, p0) + stats.binom.logpmf(events1, n1, p1))

    bounds = max(0, -null), min(1, 1 - null)
    p0 = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-10}).x
    variance = p0 * (1 - p0) / n0 + (p0 + null) * (1 - p0 - null) / n1
    return (events1 / n1 - events0 / n0 - null) / np.sqrt(variance)


def two_by_two_power(p0, p1, n0, n1, margin=0.0):
    """The score test's power, summed over every table, with the restricted fit found on a grid."""
    risk0 = np.linspace(margin, 1, 2003)[1:-1]
    risk1, events1, power = risk0 - margin, np.arange(n1 + 1), 0.0
    likelihood1 = stats.binom.logpmf(events1[:, None], n1, risk1)
    for events0 in range(n0 + 1):
        best = (likelihood1 + stats.binom.logpmf(events0, n0, risk0)).argmax(axis=1)
        variance = (risk0 * (1 - risk0) / n0 + risk1 * (1 - risk1) / n1)[best]
        wins = (events1 / n1 - events0 / n0 + margin) / np.sqrt(variance) > stats.norm.isf(0.025)
        power += stats.binom.pmf(events0, n0, p0) * stats.binom.pmf(events1[wins], n1, p1).sum()
    return power


def schoenfeld_power(log_ratio, events, share=0.5):
    shift = abs(log_ratio) * np.sqrt(events * share * (1 - share))
    return stats.norm.cdf(shift - stats.norm.isf(0.025))


def chance_of_event(hazard_ratio, median, accrual, follow_up, shape=1.0, dropout=0.0):
    time = stats.weibull_min(shape, scale=median / (hazard_ratio * np.log(2)) ** (1 / shape))

    def density(t):
        return time.pdf(t) * (1 - dropout) ** t * np.clip((accrual + follow_up - t) / accrual, 0, 1)

    return integrate.quad(density, 0, accrual + follow_up, points=[follow_up])[0]


def cluster_power(effect, icc, n, k, size_cv=0.0):
    """Exact for equal clusters. Otherwise 1 / size has a mean of about (1 + cv²) / mean size."""
    variance = icc + (1 - icc) * k / n * (1 + size_cv**2)
    return t_power(effect / np.sqrt(2 * variance / k), 2 * k - 2)


def beta_binomial_power(p0, p1, icc, size, k):
    """SciPy's t-test on cluster proportions, summed over every outcome of a tiny trial."""
    events = np.array(list(itertools.product(range(size + 1), repeat=2 * k)))
    risks, total = np.repeat([p0, p1], k), 1 / icc - 1
    chance = stats.betabinom.pmf(events, size, risks * total, (1 - risks) * total).prod(axis=1)
    with warnings.catch_warnings(action="ignore"):  # some outcomes have no variance
        test = stats.ttest_ind(events[:, k:], events[:, :k], axis=1, alternative="greater")
    return chance[test.pvalue < 0.025].sum()


def stepped_wedge_power(effect, icc, k, m, steps, cluster=1.0, individual=0.0):
    """Hussey and Hughes's variance, with cluster and individual autocorrelation."""
    periods = steps + 1
    x = np.repeat(np.triu(np.ones((steps, periods)), 1), k // steps, axis=0)
    tau2 = icc * cluster + (1 - icc) * individual / m
    sigma2 = icc + (1 - icc) / m - tau2
    u, w, v = x.sum(), (x.sum(axis=0) ** 2).sum(), (x.sum(axis=1) ** 2).sum()
    information = (k * u - w) * sigma2 + (u**2 + k * periods * u - periods * w - k * v) * tau2
    variance = k * sigma2 * (sigma2 + periods * tau2) / information
    return t_power(effect / np.sqrt(variance), (k - 1) * steps - 1)


def box(mean, covariance, low, high):
    return stats.multivariate_normal.cdf(
        high, mean, covariance, lower_limit=low, rng=np.random.default_rng(0)
    )


def sequential(drift, fractions, efficacy, futility):
    """Power and the expected share of the full size, from the joint normal law of the looks."""
    t = np.asarray(fractions)
    mean, covariance = drift * np.sqrt(t), np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    power, share = 0.0, t[0]
    for look in range(len(t)):
        law = mean[: look + 1], covariance[: look + 1, : look + 1]
        power += box(*law, [*futility[:look], efficacy[look]], [*efficacy[:look], np.inf])
        if look + 1 < len(t):
            share += (t[look + 1] - t[look]) * box(*law, futility[: look + 1], efficacy[: look + 1])
    return power, share


def familywise_error(arms, first, efficacy, futility):
    """Two stages and equal arms: each treatment is either dropped, or goes on and falls short."""
    looks = np.array([[1, np.sqrt(first)], [np.sqrt(first), 1]])
    covariance, none = np.kron((np.eye(arms) + 1) / 2, looks), 0.0
    dropped = [-np.inf, -np.inf], [futility, np.inf]
    falls_short = [futility, -np.inf], efficacy
    for fates in itertools.product([dropped, falls_short], repeat=arms):
        low, high = (np.concatenate([fate[side] for fate in fates]) for side in (0, 1))
        none += box(np.zeros(2 * arms), covariance, low, high)
    return 1 - none


def simon(n1, r1, n2, r, p):
    """The chance of success, and the expected size."""
    first = np.arange(r1 + 1, n1 + 1)
    success = (stats.binom.pmf(first, n1, p) * stats.binom.sf(r - first, n2, p)).sum()
    return success, n1 + n2 * stats.binom.sf(r1, n1, p)


def all_pairs(times, followed, n, scores=None, gap=0.0):
    """One trial's shares of pairs won and lost, and its z. The first `n` are on control."""
    shared = np.minimum.outer(followed[n:], followed[:n])
    won, lost = np.zeros((2, *shared.shape), bool)
    for time in times:
        treated, control, tied = time[n:, None], time[:n], ~(won | lost)
        won |= tied & (control < shared) & (control < treated)
        lost |= tied & (treated < shared) & (treated < control)
    if scores is not None:
        measured = np.where(np.isfinite(scores), scores, np.nan)
        lead = np.where(won | lost, 0, np.subtract.outer(measured[n:], measured[:n]))
        won, lost = won | (lead > gap), lost | (lead < -gap)
    (w1, w0), (l1, l0) = ((x.mean(axis=1), x.mean(axis=0)) for x in (won, lost))
    wins, losses = w1.mean(), l1.mean()
    terms = w1 / wins - l1 / losses, w0 / wins - l0 / losses
    return wins, losses, np.log(wins / losses) / sum((x**2).mean() / len(x) for x in terms) ** 0.5
