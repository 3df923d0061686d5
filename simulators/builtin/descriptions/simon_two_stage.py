"""The description of simon-two-stage."""

from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import count, percent
from .base import Description, Level

USUAL_LEVEL = 0.05


class Trial(Description):
    sized_by = ("n1", "n2")

    def levels(self) -> list[Level]:
        return [Level("reject", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> None:
        """Only the study knows which response rate is too low."""

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        p = self.p
        if p.r1 >= p.n1:
            yield f"r1 = {p.r1} is not below n1 = {p.n1}, so every trial stops after one stage."
        elif p.r >= p.n1 + p.n2:
            yield f"r = {p.r} is not below n1 + n2 = {p.n1 + p.n2}, so no trial can succeed."
        elif p.r <= p.r1 and p.n2:
            yield (
                f"r = {p.r} is not above r1 = {p.r1}, so the second stage decides nothing. r "
                "counts the responses of both stages."
            )

    def size(self) -> str:
        p = self.p
        return f"{count(p.n1, 'participant')} in the first stage and up to {p.n1 + p.n2:,} in all"

    def methods(self) -> str:
        p = self.p
        few = f"{p.r1:,} or fewer" if p.r1 else "none"
        return (
            "This is a single-arm trial with a binary response, in Simon's two-stage design. It "
            f"stops for futility if {few} of the first {p.n1:,} participants respond. Otherwise "
            f"the treatment is declared promising if at least {p.r + 1:,} of {p.n1 + p.n2:,} "
            "respond, which is a one-sided test."
        )

    def effect(self) -> str:
        return f"a response rate of {percent(self.p.p)}"
