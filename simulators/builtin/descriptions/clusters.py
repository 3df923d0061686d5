"""What the descriptions of parallel cluster trials share."""

import math
from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import count, number
from .base import Description, Textbook
from .formulas import t_power


class ClusterTrial(Description):
    """`n` participants in `k` clusters in each arm."""

    sized_by = ("n", "k")
    capped_by = ("k",)

    @property
    def clusters(self) -> int:
        """Those in each arm that recruit."""
        return int(min(self.p.k, self.p.n))

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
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

    def by_design_effect(self, sd: float) -> Textbook | None:
        """The t-test on cluster means, for an outcome with the standard deviation `sd`."""
        if self.equivalence:
            return self.two_one_sided()
        p, k, benefit = self.p, self.clusters, self.benefit
        if benefit is None:
            return None
        size = p.n * (1 - p.dropout) / k
        design_effect = 1 + ((1 + p.size_cv**2) * size - 1) * p.icc
        power = t_power(benefit, sd * math.sqrt(design_effect / size), k, k, p.alpha)
        return Textbook("the t-test formula with a design effect", power)
