"""The description of stepped-wedge-decay."""

from ....core.wording import count, number, percent
from .outcomes import Difference


class Trial(Difference):
    sized_by = ("m", "k", "steps")
    capped_by = ("k", "steps")
    labels = {**Difference.labels, "measurements": "number of measurements"}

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
