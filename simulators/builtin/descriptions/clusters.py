"""What the parallel cluster trials say alike."""

import math
from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import count, number
from .base import Textbook
from .formulas import t_power
from .outcomes import Outcome


class ClusterTrial(Outcome):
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

    def methods(self) -> str:
        opening = f"This is a two-arm, cluster randomised {self.aim} trial with {self.outcome()}."
        return f"{opening} {self.compared()}"

    def assumptions(self) -> list[str]:
        p, mean = self.p, number(round(self.p.n / self.clusters, 1))
        least, spare = divmod(p.n, self.clusters)
        sizes = f"clusters of {least:,}" + (f" or {least + 1:,}" if spare else "") + " participants"
        if p.size_cv:
            sizes = (
                f"a mean cluster size of {mean} with a coefficient of variation of "
                f"{number(p.size_cv)}"
            )
        return [*super().assumptions(), f"an intracluster correlation of {number(p.icc)}", sizes]

    def by_design_effect(self, sd: float, mixed_model: bool = False) -> Textbook | None:
        """The t-test on clusters, for an outcome with the standard deviation `sd`."""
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
