"""Stepped-wedge cluster trial with a continuous outcome.

All clusters start under control, and an equal share crosses to treatment at each step, so there is
one more period than there are steps. Participants are new in each period, or a closed cohort. The
analysis is a linear mixed model on the cluster-period means, with fixed period effects and a random
cluster intercept, fitted by REML and tested with Kenward and Roger's correction for small samples.
"""

import math
from functools import partial

import numpy as np

from ....core.wording import count, number
from ..descriptions import Difference, Textbook, phrases, z_power
from ..engine import (
    Accuracy,
    Analysis,
    Array,
    Margin,
    Means,
    Outputs,
    Probability,
    Share,
    Switch,
    Wedge,
    minimise,
    ratio,
    require,
    standardise,
    stepped_schedule,
    trial,
)


@trial(size=lambda k, steps: k * (steps + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    wedge: Wedge,
    outcome: Means,
    test: Margin,
    report: Accuracy,
    *,
    cluster_autocorrelation: Probability = 1.0,
    individual_autocorrelation: Share = 0.0,
    kenward_roger: Switch = True,
) -> Outputs:
    """For randomised clusters: a stepped wedge.

    Outcome:
        cluster_autocorrelation (Cluster autocorrelation): Correlation between a cluster's true
            means in any two periods.
        individual_autocorrelation (Individual autocorrelation): In a closed cohort, the correlation
            between a participant's outcomes in any two periods, given the cluster. At 0,
            participants are new each period.
        sd: Total standard deviation of the outcome, within and between clusters.

    Analysis:
        kenward_roger (Use Kenward and Roger's correction): Correct the standard error and degrees
            of freedom. If false, the Wald test has the within-cluster degrees of freedom, and is a
            little liberal.
    """
    k, m, steps, icc = wedge.k, wedge.m, wedge.steps, wedge.icc
    for name, value in (("k", k), ("steps", steps)):
        require(value >= 2, name, value, "2 or more, or treatment cannot be told from time")
    treated = stepped_schedule(k, steps)
    lasting = icc * cluster_autocorrelation + (1 - icc) * individual_autocorrelation / m
    passing = icc * (1 - cluster_autocorrelation) + (1 - icc) * (1 - individual_autocorrelation) / m
    means = (
        outcome.effect * treated[:, :, None]
        + wedge.trend * np.arange(steps + 1)[:, None]
        + outcome.sd * np.sqrt(lasting) * rng.standard_normal((k, 1, trials))
        + outcome.sd * np.sqrt(passing) * rng.standard_normal((k, steps + 1, trials))
    )
    compare = partial(mixed_model_test, means, treated, kenward_roger)
    return test.decide(compare, report.truth(outcome.effect))


def mixed_model_test(
    means: Array, treated: Array, kenward_roger: bool, null: Array | float = 0.0
) -> Analysis:
    """The Wald test from REML, for `means` of shape (clusters, periods, trials).

    With complete data the model splits into independent regressions within and between clusters.
    They share the treatment effect, and REML has only to weigh one against the other.
    """
    k, periods, trials = means.shape
    (x_within, x_between), (y_within, y_between) = _strata(treated[:, :, None]), _strata(means)
    within, between = _products(x_within, y_within), periods * _products(x_between, y_between)
    residual_df = (k - 1) * periods - 1

    def fit(log_weight: Array) -> tuple[Array, Array, Array]:
        xx, xy, yy = within + np.exp(log_weight) * between
        squares = np.maximum(yy - xy**2 / xx, np.finfo(float).tiny)
        deviance = residual_df * np.log(squares) - (k - 1) * log_weight + np.log(xx)
        return deviance, xy / xx, ratio(squares, residual_df * xx)

    log_weight = minimise(lambda x: fit(x)[0], -24, 0, trials)
    _, estimate, variance = fit(log_weight)
    df = np.full(trials, (k - 1) * (periods - 1) - 1)
    if kenward_roger:
        share = within[0] / (within[0] + np.exp(log_weight) * between[0])
        inflation, df = _kenward_roger(share, (k - 1) * (periods - 1), k - 1)
        variance *= inflation
    return Analysis(estimate, standardise(estimate - null, variance), df)


def _kenward_roger(within: Array, within_df: int, between_df: int) -> tuple[Array, Array]:
    """The factor on the variance, and the degrees of freedom.

    `within` is the share of the information on the effect that comes from within clusters.
    """
    between = 1 - within
    # Twice the expected information on the logarithms of the two strata's variances.
    ww, bb, wb = within_df - 1 + between**2, between_df - 1 + within**2, within * between
    determinant = ww * bb - wb**2
    inflation = 1 + 4 * wb * (ww + bb + 2 * wb) / determinant
    return inflation, determinant / (within**2 * bb + between**2 * ww - 2 * wb**2)


def _strata(values: Array) -> tuple[Array, Array]:
    """What is left within and between clusters once period means are taken out."""
    centred = values - values.mean(axis=0)
    between = centred.mean(axis=1, keepdims=True)
    return centred - between, between


def _products(x: Array, y: Array) -> Array:
    sums = [(first * second).sum(axis=(0, 1)) for first, second in ((x, x), (x, y), (y, y))]
    return np.stack(np.broadcast_arrays(*sums))


class About(Difference):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")

    def size(self) -> str:
        p, periods = self.p, self.p.steps + 1
        clusters = f"{count(p.m, 'participant')} in each of {count(p.k, 'cluster')}"
        if p.individual_autocorrelation:
            return f"{clusters}, {p.k * p.m:,} in all, measured in each of {periods} periods"
        return f"{clusters} in each of {periods} periods, {p.k * p.m * periods:,} in all"

    def methods(self) -> str:
        p = self.p
        kind = "closed-cohort" if p.individual_autocorrelation else "cross-sectional"
        correction = ", with Kenward and Roger's correction" if p.kenward_roger else ""
        return (
            f"This is a {kind} stepped-wedge cluster randomised {self.aim} trial with "
            f"{phrases.continuous(p.higher_is_better)}. All clusters start on control, and cross "
            f"to treatment in {p.steps} steps. The effect will be tested {self.at_level()}"
            f"{self.against()} in a "
            "linear mixed model with fixed effects of period and a random effect of "
            f"cluster{correction}."
        )

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = [
            *super().assumptions(),
            f"a within-period intracluster correlation of {number(p.icc)}",
            f"a cluster autocorrelation of {number(p.cluster_autocorrelation)}",
        ]
        if p.individual_autocorrelation:
            within = number(p.individual_autocorrelation)
            assumed.append(f"an individual autocorrelation of {within}")
        if p.trend:
            assumed.append(f"a time trend of {self.measured(p.trend)} each period")
        return assumed

    def formula(self) -> Textbook | None:
        p, benefit, periods = self.p, self.benefit, self.p.steps + 1
        if benefit is None:
            return None
        own = (1 - p.icc) / p.m
        lasting = p.icc * p.cluster_autocorrelation + own * p.individual_autocorrelation
        passing = p.icc + own - lasting
        treated = stepped_schedule(p.k, p.steps)
        centred = treated - treated.mean(axis=0)
        between = periods * np.sum(centred.mean(axis=1) ** 2)
        within = np.sum(centred**2) - between
        information = within / passing + between / (passing + periods * lasting)
        power = z_power(benefit, p.sd / math.sqrt(information), p.alpha)
        return Textbook("Hussey and Hughes's formula for known variances", power)
