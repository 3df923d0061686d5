"""Two arms with a continuous outcome, and interim analyses with spending bounds.

The outcome is normal. At each look the one-sided p-value of a t-test on all data so far is turned
into a z. The efficacy bounds come from an error spending function, so they hold the type I error
and need no search. Those who are recruited while a look waits for its outcomes count as
participants, and are not analysed if the trial stops.
"""

import numpy as np

from ..descriptions import Difference, Sequential
from ..engine import LaggedAccrual, Looks, Margin, Means, NormalArms, Outputs, TwoArms, trial
from ..parts.scales import Scale, normal_scale


@trial(block=8192)
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    means: Means,
    entry: LaggedAccrual,
    test: Margin,
    looks: Looks,
) -> Outputs:
    """For interim analyses with spending bounds: a continuous outcome.

    Outputs:
        estimate: Difference in means when the trial stopped. Stopping early biases it.
    """
    arms = NormalArms(rng, trials, [0.0, means.effect], means.sd, size.dropout)
    return looks.run(arms, size, entry, test)


class About(Sequential, Difference):
    def scale(self) -> Scale:
        return normal_scale(self.margins, self.analysed(), self.p.sd)
