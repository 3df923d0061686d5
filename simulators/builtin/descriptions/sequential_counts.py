"""The description of sequential-counts."""

from collections.abc import Sequence

from .outcomes import Counts
from .spending import Sequential


class Trial(Sequential, Counts):
    saves = "duration"

    def _schedule(self) -> list[list[float]]:
        from ..parts.spending import look_schedule  # which loads SciPy

        return [list(each) for each in look_schedule(self.p.dates, self.p.analyses, "dates")]

    def shares(self) -> Sequence[float]:
        return self._schedule()[1]

    def when(self) -> str:
        return f"{self.times(self._schedule()[0])} after recruitment opens"

    def follows_information(self) -> bool:
        return True

    def assumptions(self) -> list[str]:
        longest = self.p.exposure
        followed = (
            "to the end of the trial" if longest is None else f"of up to {self.time(longest)}"
        )
        return [*super().assumptions(), *self.recruitment(self.unit), f"follow-up {followed}"]
