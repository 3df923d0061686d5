"""Simon's two-stage design: one arm, a binary response, and a stop for futility.

The trial stops if at most `r1` of the first `n1` participants respond. Otherwise it treats `n2`
more, and succeeds if more than `r` respond in all. A design written r1/n1, r/n has n2 = n - n1.
Nothing here fixes the type I error, so a study must constrain it.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.exhibits import Cell, Table
from ....core.wording import count, percent
from ..descriptions import Description, Nominal
from ..engine import (
    Accuracy,
    Analysis,
    Count,
    Outputs,
    Probability,
    Whole,
    accuracy_of,
    standardise,
    trial,
)

PHASE_TWO_LEVEL = 0.05


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    report: Accuracy,
    *,
    n1: Count,
    r1: Whole,
    n2: Whole,
    r: Whole,
    p: Probability = 0.4,
) -> Outputs:
    """For bounds that the search chooses: one arm and two stages.

    Design:
        n1 (Size of the first stage; participants): Participants in the first stage.
        r1 (Most responses that stop; participants): Stop after the first stage if this many
            respond, or fewer.
        n2 (Size of the second stage; participants) [size]: Further participants in the second
            stage.
        r (Most responses that fail; participants): Succeed if more than this many respond over both
            stages.

    Outcome:
        p (Response rate; proportion) [effect]: Chance of a response.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The treatment was found promising.
        estimate: Share of those treated who responded. Stopping early biases it downward.
        participants: Participants treated. Its mean is the expected sample size.
        stopped_early: Stopped after the first stage.
        bias: With accuracy, the estimate minus the true rate.
        coverage: With accuracy, whether Wilson's 95% interval holds the true rate.
    """
    first = rng.binomial(n1, p, trials)
    goes_on = first > r1
    responses = first + goes_on * rng.binomial(n2, p, trials)
    participants = n1 + goes_on * n2
    success = goes_on & (responses > r)
    estimate = responses / participants
    score = Analysis(estimate, standardise(estimate - p, p * (1 - p) / participants))
    return {
        "reject": success,
        "success": success,
        "estimate": estimate,
        "participants": participants,
        "stopped_early": ~goes_on,
    } | (accuracy_of(score, p, 0.05) if report.accuracy else {})


class About(Description):
    sized_by = ("n1", "n2")

    def levels(self) -> list[Nominal]:
        return [Nominal("reject", PHASE_TWO_LEVEL, 1, "convention")]

    def boundary(self) -> None:
        """Only the study knows which response rate is too low."""

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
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

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table]:
        p, total = self.p, self.p.n1 + self.p.n2
        rows: list[list[Cell]] = [[1, "futility", p.n1, p.r1], [2, "efficacy", total, p.r + 1]]
        note = "The trial stops at so many responses or fewer, and succeeds at so many or more."
        columns = ["look", "bound", "participants", "responses"]
        yield Table("bounds", "Bounds at each analysis", columns, rows, note=note, keys=2)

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
