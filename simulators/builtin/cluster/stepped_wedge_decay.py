"""Stepped wedge with decaying correlation, open cohorts, missing periods or a binary outcome.

All clusters start under control, and an equal share crosses to treatment at each step, so there is
one more period than there are steps. A cluster's own effect fades from period to period.
Participants may be new in each period, or a cohort of whom some are replaced. A binary outcome
comes from a normal one by a threshold, set to give the risks and the correlation asked for.

The analysis is generalised least squares on the cluster-period means or proportions, with fixed
period effects. Their correlation decays exponentially and is fitted by REML, and the t-test has two
degrees of freedom fewer than there are clusters.
"""

import numpy as np
from scipy import special

from ....core.wording import count, number, percent
from ..descriptions import Difference, unused_if
from ..engine import (
    Array,
    Count,
    Margin,
    MeansOrRisks,
    Outputs,
    Probability,
    Switch,
    Wedge,
    Whole,
    decay_test,
    require,
    stepped_schedule,
    trial,
)


@trial(size=lambda k, m, steps: k * max(m, steps + 1))
def simulate(
    rng: np.random.Generator,
    trials: int,
    wedge: Wedge,
    outcome: MeansOrRisks,
    test: Margin,
    *,
    periods_before: Count | None = None,
    periods_after: Count | None = None,
    cluster_autocorrelation: Probability = 0.8,
    individual_autocorrelation: Probability = 0.0,
    retention: Probability = 1.0,
    transition: Whole = 0,
    known_variances: Switch = False,
) -> Outputs:
    """For randomised clusters: a stepped wedge with decay, an open cohort, missing periods or a
    binary outcome.

    Design:
        k: Clusters in the whole trial, 3 or more.
        periods_before (Periods before crossing; periods): Measure a cluster for at most this many
            periods before it crosses. By default, all.
        periods_after (Periods after crossing; periods): The same for the periods after.

    Outcome:
        icc: Intracluster correlation within a period. For a binary outcome it is on the scale of
            proportions, at p0.
        cluster_autocorrelation (Cluster autocorrelation): Correlation between a cluster's true
            means in adjacent periods. At a gap of d periods it is raised to the power d.
        individual_autocorrelation (Individual autocorrelation): Correlation between a participant's
            outcomes in any two periods, given the cluster, and before any threshold. At 0,
            participants are new each period.
        trend: Change in the mean or risk from each period to the next, whatever the treatment.

    Recruitment:
        retention (Retention; proportion): Share of a cohort who stay from each period to the next.
            The rest are replaced.
        transition (Transition; periods): Periods that are not measured while a cluster crosses
            over.

    Analysis:
        known_variances (Variances are known): Use the true covariance and a z-test, as formulas do.
            It is for a continuous outcome.

    Outputs:
        estimate: Estimated difference, treatment minus control.
        measurements: Outcomes recorded in the whole trial.
    """
    k, m, steps, icc = wedge.k, wedge.m, wedge.steps, wedge.icc
    effect, sd, p0 = outcome.effect, outcome.sd, outcome.p0
    require(k >= 3, "k", k, "3 or more")
    require(steps >= 2, "steps", steps, "2 or more, or treatment cannot be told from time")
    treated, gaps = stepped_schedule(k, steps), np.arange(steps + 1)
    since = gaps - treated.argmax(axis=1)[:, None]
    observed = (since >= -(periods_before or steps)) & (
        since < transition + (periods_after or steps)
    )
    observed &= (since < 0) | (since >= transition)
    contrast = (observed & (since < 0)).any(axis=0) & (observed & (since >= 0)).any(axis=0)
    require(
        contrast.any(),
        "transition",
        transition,
        "short enough for some period to measure both conditions",
    )
    means = effect * treated[:, :, None] + wedge.trend * gaps[:, None]
    clusters = fading(rng, means.shape, cluster_autocorrelation)
    own = individual_autocorrelation

    if p0 is None:
        cohort = np.sqrt(own) * fading(rng, means.shape, retention)
        cohort += np.sqrt(1 - own) * rng.standard_normal(means.shape)
        means += sd * (np.sqrt(icc) * clusters + np.sqrt((1 - icc) / m) * cohort)
    else:
        require(not known_variances, "known_variances", None, "false for a binary outcome")
        risks = p0 + means
        require(
            (np.abs(risks - 0.5) < 0.5 + 1e-9).all(axis=(0, 1)),
            "effect",
            effect,
            "such that p0, effect and trend keep every risk from 0 to 1",
        )
        shared = latent_correlation(p0, icc)
        cuts = (special.ndtri(np.clip(risks, 0, 1)) - np.sqrt(shared) * clusters) / np.sqrt(
            1 - shared
        )
        means = responses(rng, cuts, m, own, retention) / m

    covariance = None
    if known_variances:
        gap = gaps[:, None]
        within = (own * retention**gap + (1 - own) * (gap == 0)) / m
        covariance = (sd**2 * (icc * cluster_autocorrelation**gap + (1 - icc) * within)).T
    compare = decay_test(np.moveaxis(means, 2, 0), treated, observed, covariance)
    outputs = test.decide(compare, truth=effect)
    return outputs | {"measurements": np.full(trials, m * observed.sum())}


def fading(rng: np.random.Generator, shape: tuple[int, ...], correlation: Array) -> Array:
    """Standard normals, (clusters, periods, trials), with this correlation in adjacent periods."""
    values = rng.standard_normal(shape)
    for period in range(1, shape[1]):
        values[:, period] *= np.sqrt(1 - correlation**2)
        values[:, period] += correlation * values[:, period - 1]
    return values


def latent_correlation(risk: Array, icc: Array) -> Array:
    """The correlation of two normals that gives `icc` to their being below the same threshold."""
    cut, wanted = special.ndtri(np.clip(risk, 1e-9, 1 - 1e-9)), risk * (1 - risk) * (1 - icc) / 2
    found = np.zeros_like(icc)
    for step in 0.5 ** np.arange(1, 21):
        tried = found + step
        found += step * (special.owens_t(cut, np.sqrt((1 - tried) / (1 + tried))) > wanted)
    return found


def responses(rng: np.random.Generator, cuts: Array, m: int, own: Array, retention: Array) -> Array:
    """How many of `m` standard normals fall below each cut, when a share `own` of each persists."""
    if not own.any():
        return np.asarray(rng.binomial(m, special.ndtr(cuts)))
    shape, counts = (m, *cuts[:, 0].shape), np.zeros(cuts.shape)
    people = rng.standard_normal(shape)
    for period in range(cuts.shape[1]):
        values = np.sqrt(own) * people + np.sqrt(1 - own) * rng.standard_normal(shape)
        counts[:, period] = (values < cuts[:, period]).sum(axis=0)
        leaving = rng.random(shape) >= retention
        people[leaving] = rng.standard_normal(leaving.sum())
    return counts


class About(Difference):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")
    named = {"measurements": "number of measurements"}

    def unused(self) -> dict[str, str]:
        why = "individual_autocorrelation is 0, so participants are new in each period"
        return super().unused() | unused_if(not self.p.individual_autocorrelation, why, "retention")

    def effect(self) -> str:
        drifts = self.is_binary and self.p.trend
        return f"{super().effect()} before any time trend" if drifts else super().effect()

    def size(self) -> str:
        p = self.p
        whole = not (p.periods_before or p.periods_after or p.transition)
        periods = f"each of {p.steps + 1} periods" if whole else "each period that is measured"
        total = f", {p.k * p.m * (p.steps + 1):,} measurements in all" if whole else ""
        return f"{count(p.m, 'participant')} in each of {count(p.k, 'cluster')} in {periods}{total}"

    def methods(self) -> str:
        p = self.p
        kind = "a cross-sectional"
        if p.individual_autocorrelation:
            kind = "a closed-cohort" if p.retention == 1 else "an open-cohort"
        text = (
            f"This is {kind} stepped-wedge cluster randomised {self.aim} trial with "
            f"{self.outcome()}. All clusters start on control, and cross to treatment in {p.steps} "
            "steps. "
        )
        limits = ((p.periods_before, "before"), (p.periods_after, "after"))
        if spans := [f"{count(most, 'period')} {side}" for most, side in limits if most]:
            text += f"A cluster is measured for at most {' and '.join(spans)} it crosses. "
        if p.transition:
            text += f"Crossing takes {count(p.transition, 'period')}, with no measurements. "
        covariance = "a known covariance"
        if not p.known_variances:
            covariance = (
                f"an exponentially decaying correlation fitted by REML, on {p.k - 2} degrees of "
                "freedom"
            )
        return (
            f"{text}The effect will be tested {self.at_level()}{self.against()}, by generalised "
            f"least squares on the cluster-period {'proportions' if self.is_binary else 'means'} "
            f"with fixed effects of period and {covariance}."
        )

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = [
            *super().assumptions(),
            f"a within-period intracluster correlation of {number(p.icc)}",
            f"a lag-one cluster autocorrelation of {number(p.cluster_autocorrelation)}",
        ]
        if own := p.individual_autocorrelation:
            assumed.append(f"an individual autocorrelation of {number(own)}")
            if p.retention != 1:
                assumed.append(f"{percent(p.retention)} of a cohort staying each period")
        if p.trend:
            assumed.append(f"a time trend of {self.written(p.trend)} each period")
        return assumed
