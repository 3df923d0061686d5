"""Clusters that cross between control and treatment, with new participants in each period.

Half the clusters start on each, and all switch at every period, with no carry-over. Any two periods
of a cluster are equally correlated. A binary outcome has beta risks, and its correlations are on
the scale of proportions. The t-test compares the two sequences on each cluster's difference between
odd and even periods, with two degrees of freedom fewer than there are clusters.
"""

from functools import partial

import numpy as np
from scipy import special

from ....core.wording import count, number
from ..descriptions import CrossoverTrial, Difference, Textbook, t_power
from ..engine import (
    Array,
    Count,
    Margin,
    MeansOrRisks,
    Outputs,
    Probability,
    Share,
    ratio,
    require,
    summarise,
    t_test,
    trial,
)


@trial(size=lambda k, periods: k * periods)
def simulate(
    rng: np.random.Generator,
    trials: int,
    outcome: MeansOrRisks,
    test: Margin,
    *,
    k: Count,
    m: Count,
    periods: Count = 2,
    icc: Share = 0.05,
    cluster_autocorrelation: Probability = 0.8,
) -> Outputs:
    """For randomised clusters: a crossover in two or more periods, continuous or binary.

    Design:
        k (Clusters in all; clusters): Clusters in both sequences together.
        m (Size of a cluster in each period; participants) [size]: Participants who are measured.
        periods (Periods): Periods, 2 or more.

    Outcome:
        icc (Intracluster correlation) [variability]: Intracluster correlation within a period.
        cluster_autocorrelation (Cluster autocorrelation) [variability]: The intracluster
            correlation between periods, over that within a period.
    """
    require(k >= 2, "k", k, "2 or more, since it counts both sequences")
    require(periods >= 2, "periods", periods, "2 or more")
    treated = (np.add.outer(np.arange(periods), np.arange(k)) % 2 == 1)[:, :, None]
    means, lasting = outcome.effect * treated, icc * cluster_autocorrelation
    if outcome.p0 is None:
        # What lasts of a cluster's effect cancels between its periods.
        means += rng.normal(0, outcome.sd * np.sqrt(icc - lasting + (1 - icc) / m), means.shape)
    else:
        possible = np.abs(outcome.p0 + outcome.effect - 0.5) < 0.5 + 1e-9
        require(possible, "effect", outcome.effect, "such that p0 + effect is from 0 to 1")
        usual = risk_at(rng.random((k, trials)), outcome.p0 + means, lasting)
        risks = risk_at(rng.random(means.shape), usual, (icc - lasting) / (1 - lasting))
        means = rng.binomial(m, risks) / m
    # Half of each difference: its mean differs between the sequences by the effect.
    halves = (means[1::2].mean(axis=0) - means[::2].mean(axis=0)) / 2
    compare = partial(t_test, summarise(halves, treated[0]), summarise(halves, ~treated[0]))
    return test.decide(compare, truth=outcome.effect)


def risk_at(quantile: Array, p: Array, icc: Array) -> Array:
    """A quantile of the beta distribution with mean `p` and variance ``icc * p * (1 - p)``."""
    total = ratio(1 - icc, icc * (icc > 1e-9))
    risks = special.betaincinv(total * p, total * (1 - p), quantile)
    return np.where(np.isnan(risks), p.clip(0, 1), risks)


class About(CrossoverTrial, Difference):
    sized_by, capped_by = ("m", "k", "periods"), ("k", "periods")
    randomised = "cluster"

    def size(self) -> str:
        p = self.p
        each = f"{count(p.m, 'participant')} a cluster in each of {p.periods} periods"
        return f"{self.in_sequences(p.k)} with {each}, {p.k * p.m * p.periods:,} in all"

    def assumptions(self) -> list[str]:
        within = f"an intracluster correlation of {number(self.p.icc)} within a period"
        between = f"a cluster autocorrelation of {number(self.p.cluster_autocorrelation)}"
        return [*super().assumptions(), within, between]

    def formula(self) -> Textbook | None:
        p, benefit = self.p, self.benefit
        if benefit is None or p.periods < 2:
            return None
        risk = p.p0 + p.effect / 2 if self.is_binary else 0
        variance = abs(risk * (1 - risk)) if self.is_binary else p.sd**2
        variance *= p.icc * (1 - p.cluster_autocorrelation) + (1 - p.icc) / p.m
        sd = np.sqrt(variance * (1 / (p.periods // 2) + 1 / (p.periods - p.periods // 2))) / 2
        power = t_power(benefit, sd, p.k // 2, p.k - p.k // 2, p.alpha)
        return Textbook("the t-test formula with a design effect", power)
