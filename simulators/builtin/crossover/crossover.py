"""A crossover of two treatments in two periods, with a continuous outcome.

Outcomes are normal, with no carry-over. The t-test compares the two sequences on the change between
periods, as a linear model with effects of participant, period and treatment does.
"""

from functools import partial

import numpy as np

from ....core.wording import number
from ..descriptions import CrossoverTrial, Difference
from ..engine import Correlation, Margin, Means, Outputs, Sequences, draw_normal, t_test, trial


@trial()
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: Sequences,
    means: Means,
    test: Margin,
    *,
    correlation: Correlation = 0.0,
) -> Outputs:
    """For both treatments in each participant: a continuous outcome, in two periods.

    Outcome:
        sd: Standard deviation of one outcome. With correlation at 0 it is that within participants,
            which is the standard deviation of their differences over 1.414.
        correlation (Correlation between periods) [variability]: Of a participant's two outcomes.
    """
    # Half of each change between periods: its mean differs between the sequences by the effect.
    sd = means.sd * np.sqrt((1 - correlation) / 2)
    sequences = zip(size.completers(rng, 2), (0.0, means.effect), strict=True)
    first, second = (draw_normal(rng, sizes, mean, sd) for sizes, mean in sequences)
    return test.decide(partial(t_test, first, second), truth=means.effect)


class About(CrossoverTrial, Difference):
    def assumptions(self) -> list[str]:
        linked = f"a correlation of {number(self.p.correlation)} between a participant's outcomes"
        return [*super().assumptions(), linked]
