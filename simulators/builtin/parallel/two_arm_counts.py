"""Two arms with counts of events, analysed by negative binomial regression.

Each participant has a rate of their own, from a gamma distribution. Those who drop out count for
the time that they were followed. The test is Wald's, on the log rate ratio, with the dispersion
estimated by maximum likelihood and a correction for small samples.
"""

import math

import numpy as np

from ..descriptions import Counts, Textbook, z_power
from ..engine import CountArms, Outputs, Positive, Rates, RatioMargin, TwoArms, arm_sizes, trial


@trial(size=lambda n, allocation: sum(arm_sizes(n, allocation)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    rates: Rates,
    test: RatioMargin,
    *,
    exposure: Positive = 1.0,
) -> Outputs:
    """For two arms and one analysis: counts of events, such as relapses.

    Design:
        exposure (Follow-up; time units): Time for which each participant is followed.

    Outputs:
        estimate: Log rate ratio. If an arm has no events, half an event is added to each.
        events: Events in both arms.
    """
    counts = rates.by_arm, rates.dispersion, exposure, size.dropout
    arms = CountArms(rng, trials, size.sizes, *counts, small_sample=rates.small_sample)
    arms.follow_to()
    truth = np.log(rates.rate_ratio)
    outputs = test.decide(arms.compare, truth)
    return outputs | {"events": arms.events}


class About(Counts):
    def methods(self) -> str:
        exposure = self.time(self.p.exposure)
        return f"{super().methods()} Each participant will be followed for {exposure}."

    def formula(self) -> Textbook | None:
        p = self.p
        hazard = -math.log1p(-p.dropout)
        exposure = -math.expm1(-hazard * p.exposure) / hazard if hazard else p.exposure
        arms = zip(arm_sizes(p.n, p.allocation), (p.rate, p.rate * p.rate_ratio), strict=True)
        variance = sum((1 / (rate * exposure) + p.dispersion) / size for size, rate in arms)
        benefit = self.better * math.log(p.rate_ratio) + math.log(p.margin)
        power = z_power(benefit, math.sqrt(variance), p.alpha)
        return Textbook("the normal approximation for negative binomial rates", power)
