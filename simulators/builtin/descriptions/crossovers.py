"""What the crossovers say alike."""

from typing import ClassVar

from ....core.wording import count
from .outcomes import Outcome


class CrossoverTrial(Outcome):
    """Each of the participants or clusters that are `randomised` has both treatments in turn."""

    sized_by: ClassVar[tuple[str, ...]] = ("n",)
    randomised = "participant"

    @property
    def size_step(self) -> int:
        return 2

    def in_sequences(self, total: int) -> str:
        """'40 participants (20 in each sequence)'."""
        least, spare = divmod(total, self.size_step)
        each = f"{least:,} or {least + 1:,}" if spare else f"{least:,}"
        return f"{count(total, self.randomised)} ({each} in each sequence)"

    def test(self) -> str:
        return f"a t-test on each {self.randomised}'s difference between periods"

    def size(self) -> str:
        return self.in_sequences(self.p.n)

    def methods(self) -> str:
        return (
            f"This is a crossover {self.aim} trial with {self.outcome()}. Each {self.randomised} "
            "will be randomised to start on control or treatment, and will switch at each new "
            f"period. The two sequences will be compared by {self.test()}, "
            f"{self.at_level()}{self.against()}."
        )

    def assumptions(self) -> list[str]:
        return ["no carry-over", *super().assumptions()]
