"""Two arms with an ordinal outcome, and interim analyses with spending bounds.

The odds are proportional. The test is Wilcoxon's with ties, which is the score test of the
proportional odds model, or that model's Wald test against a margin. The efficacy bounds come from
an error spending function, so they hold the type I error and need no search. Those who are
recruited while a look waits for its outcomes count as participants, and are not analysed if the
trial stops.
"""

import numpy as np

from ..descriptions import Ordinal, Sequential
from ..engine import (
    Categories,
    LaggedAccrual,
    Looks,
    OddsMargin,
    OrdinalArms,
    Outputs,
    TwoArms,
    trial,
)
from ..parts.scales import Scale, ordinal_scale


@trial(size=lambda control: 2 * len(control))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    outcome: Categories,
    entry: LaggedAccrual,
    test: OddsMargin,
    looks: Looks,
) -> Outputs:
    """For interim analyses with spending bounds: ordered categories.

    Outputs:
        estimate: Log odds ratio when the trial stopped. Stopping early biases it.
    """
    arms = OrdinalArms(rng, trials, outcome.control, [1.0, outcome.odds_ratio], size.dropout)
    return looks.run(arms, size, entry, test)


class About(Sequential, Ordinal):
    def scale(self) -> Scale:
        return ordinal_scale(self.margins, self.analysed(), self.p.control)
