"""The description of blinded-reestimation."""

from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import percent
from .outcomes import Difference
from .spending import OneSided

NO_LIMIT = 100_000


class Trial(OneSided, Difference):
    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.n_max <= self.p.n:
            yield f"n_max = {self.p.n_max} is not above n = {self.p.n}, so the trial never grows."

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return f"an internal pilot of {super().size()}"

    def methods(self) -> str:
        p = self.p
        nuisance = "overall event rate" if self.is_binary else "variance"
        limits = [f"at least {p.n_min:,}"] * (p.n_min > p.n)
        limits += [f"at most {p.n_max:,}"] * (p.n_max != NO_LIMIT)
        limit = f", with {' and '.join(limits)} on control" * bool(limits)
        return (
            f"{super().methods()} After the pilot, the {nuisance} will be estimated without "
            f"unblinding. The sample size will then be set for {percent(p.target_power)} power at "
            f"a difference of {self.written(p.planned_effect)} by the normal formula{limit}."
        )
