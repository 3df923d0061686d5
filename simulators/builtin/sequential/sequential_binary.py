"""Two arms with a binary outcome, and interim analyses with spending bounds.

The test is the score test of the risk difference: Pearson's, or Farrington and Manning's against a
margin. The efficacy bounds come from an error spending function, so they hold the type I error and
need no search. Those who are recruited while a look waits for its outcomes count as participants,
and are not analysed if the trial stops.
"""

import numpy as np

from ..descriptions import RiskDifference, Sequential
from ..engine import BinaryArms, LaggedAccrual, Looks, Outputs, RiskMargin, Risks, TwoArms, trial
from ..parts.scales import Scale, binary_scale


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    risks: Risks,
    entry: LaggedAccrual,
    test: RiskMargin,
    looks: Looks,
) -> Outputs:
    """For interim analyses with spending bounds: a binary outcome.

    Outputs:
        estimate: Risk difference when the trial stopped. Stopping early biases it.
    """
    arms = BinaryArms(rng, trials, [risks.p0, risks.p1], size.dropout)
    return looks.run(arms, size, entry, test)


class About(Sequential, RiskDifference):
    def scale(self) -> Scale:
        return binary_scale(self.margins, self.analysed(), self.p.p0)
