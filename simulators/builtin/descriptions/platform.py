"""The description of platform."""

from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import count, listed
from ..parts.arms import platform_periods
from .outcomes import Difference
from .spending import OneSided

ANALYSES = {
    "period-adjusted": "all controls so far, by least squares with an effect for each period,",
    "concurrent": "its concurrent controls, by a t-test",
    "pooled": "all controls so far, by an unadjusted t-test",
}


class Trial(OneSided, Difference):
    sized_by = ("n",)
    labels = {**OneSided.labels, "any_success": "chance that some treatment is declared effective"}

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self.p.analysis == "pooled" and self.p.trend:
            yield 'With analysis = "pooled", the trend biases the estimate and the type I error.'

    def size(self) -> str:
        layout = platform_periods(self.p.n, self.p.opens)
        return (
            f"{count(self.p.n, 'participant')} on each treatment and {layout[0].sum():,} on "
            f"control, {layout.sum():,} in all"
        )

    def methods(self) -> str:
        p = self.p
        return (
            f"This is a {self.aim} platform trial with a shared control and {self.outcome()}. Its "
            f"{count(len(p.opens), 'treatment')} will open after "
            f"{listed(f'{opens:,}' for opens in p.opens)} participants, with equal allocation "
            "among the open arms. Once a treatment is full it will be compared with "
            f"{ANALYSES[p.analysis]} {self.at_level()}{self.against()}, with no adjustment for the "
            "other treatments."
        )

    def effect(self) -> str:
        return f"{super().effect()} for treatment {self.p.tested or len(self.p.opens)}"

    def assumptions(self) -> list[str]:
        drift = f"a steady drift in the mean of {self.measured(self.p.trend)} over the trial"
        return [*super().assumptions(), drift if self.p.trend else "no drift in the mean"]
