"""Descriptions of the cluster trials, parallel and stepped."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, number, percent
from ..parts.arms import stepped_schedule
from . import phrases
from .base import Boundary, Description, Textbook, unused_if
from .formulas import t_power, z_power
from .outcomes import Difference


class ClusterTrial(Description):
    """`n` participants in `k` clusters in each arm."""

    sized_by = ("n", "k")
    capped_by = ("k",)

    @property
    def clusters(self) -> int:
        """Those in each arm that recruit."""
        return int(min(self.p.k, self.p.n))

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.k > self.p.n:
            yield (
                f"k = {self.p.k} is above n = {self.p.n}, so only {self.p.n} clusters in each arm "
                "recruit, with one participant each. n counts a whole arm, not one cluster."
            )

    def size(self) -> str:
        n, k = self.p.n, self.clusters
        return (
            f"{count(n, 'participant')} in {count(k, 'cluster')} an arm, "
            f"{2 * n:,} in {2 * k:,} clusters in all"
        )

    def opening(self, outcome: str) -> str:
        return f"This is a two-arm, cluster randomised {self.aim} trial with {outcome}."

    def assumptions(self) -> list[str]:
        p, mean = self.p, number(round(self.p.n / self.clusters, 1))
        least, spare = divmod(p.n, self.clusters)
        sizes = f"clusters of {least:,}" + f" or {least + 1:,}" * bool(spare) + " participants"
        if p.size_cv:
            sizes = (
                f"a mean cluster size of {mean} with a coefficient of variation of "
                f"{number(p.size_cv)}"
            )
        return [f"an intracluster correlation of {number(p.icc)}", sizes]

    def by_design_effect(self, sd: float, mixed_model: bool = False) -> Textbook | None:
        """The t-test on clusters, for an outcome with the standard deviation `sd`."""
        if self.equivalence:
            return self.two_one_sided()
        p, k, benefit = self.p, self.clusters, self.benefit
        if benefit is None:
            return None
        size = p.n * (1 - p.dropout) / k
        squared_cv = p.size_cv**2 + p.dropout / size  # dropout makes sizes differ too
        if mixed_model and squared_cv:
            method = "van Breukelen's formula for unequal clusters"
            between = p.icc / (p.icc + (1 - p.icc) / size)
            efficiency = 1 - squared_cv * between * (1 - between)
            variance = (p.icc + (1 - p.icc) / size) / efficiency if efficiency > 0 else math.nan
        else:
            # Every cluster's mean counts alike, so what matters is the mean of 1 / size.
            method = "the t-test formula with a design effect"
            variance = p.icc + (1 - p.icc) * (1 + squared_cv) / size
        return Textbook(method, t_power(benefit, sd * math.sqrt(variance), k, k, p.alpha))


class ClusterContinuous(ClusterTrial):
    def boundary(self) -> Boundary:
        return self.edge("effect")

    def methods(self) -> str:
        test = "a t-test on the cluster means"
        if self.p.mixed_model:
            test = "a linear mixed model with a random effect of cluster"
        return (
            f"{self.opening(phrases.continuous(self.p.higher_is_better))} {self.compared_by(test)}"
        )

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))

    def assumptions(self) -> list[str]:
        return [f"a standard deviation of {self.measured(self.p.sd)}", *super().assumptions()]

    def textbook(self) -> Textbook | None:
        return self.by_design_effect(self.p.sd, self.p.mixed_model)


class ClusterBinary(ClusterTrial):
    def boundary(self) -> Boundary:
        return self.edge("p1", self.p.p0)

    def is_changed_by(self, correction: int) -> bool:
        return correction != 1 or (self.has_margin and not self.p.gee)

    def margin(self) -> str:
        return phrases.points(self.p.margin)

    def methods(self) -> str:
        test = "a t-test on the cluster proportions"
        if self.has_margin:
            test += " (its variance raised to that of the rates that best fit the margin)"
        if self.p.gee:
            test = "generalised estimating equations with an uncorrected sandwich variance"
        return f"{self.opening(phrases.binary(self.p.higher_is_better))} {self.compared_by(test)}"

    def effect(self) -> str:
        return phrases.risks(self.p.p0, self.p.p1)

    def textbook(self) -> Textbook | None:
        p = self.p
        if p.gee:
            return None
        return self.by_design_effect(math.sqrt((p.p0 * (1 - p.p0) + p.p1 * (1 - p.p1)) / 2))


class SteppedWedge(Description):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")

    def boundary(self) -> Boundary:
        return self.edge("effect")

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

    def effect(self) -> str:
        return phrases.mean_difference(self.p.effect, self.measured(self.p.effect))

    def assumptions(self) -> list[str]:
        p = self.p
        assumed = [
            f"a standard deviation of {self.measured(p.sd)}",
            f"a within-period intracluster correlation of {number(p.icc)}",
            f"a cluster autocorrelation of {number(p.cluster_autocorrelation)}",
        ]
        if p.individual_autocorrelation:
            within = number(p.individual_autocorrelation)
            assumed.append(f"an individual autocorrelation of {within}")
        if p.trend:
            assumed.append(f"a time trend of {self.measured(p.trend)} each period")
        return assumed

    def textbook(self) -> Textbook | None:
        if self.equivalence:
            return self.two_one_sided()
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


class SteppedWedgeDecay(Difference):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")
    labels = {**Difference.labels, "measurements": "number of measurements"}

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
        total = f", {p.k * p.m * (p.steps + 1):,} measurements in all" * whole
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
