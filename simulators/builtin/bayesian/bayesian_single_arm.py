"""One arm with a binary response, and many Bayesian looks.

At each look, q is the posterior chance that the response rate is better than a reference. With a
share t of the participants, the trial stops for futility if q is below threshold * t ^
futility_power, and for efficacy if q reaches 1 - (1 - threshold) * t ^ efficacy_power. This is BOP2
with efficacy stopping. Nothing here fixes the type I error, so a study must constrain it.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.estimate import Estimate
from ....core.wording import count, listed, percent
from ..descriptions import Boundary, Description, Nominal, phrases, unused_if
from ..engine import (
    BinaryArms,
    Count,
    Course,
    Level,
    NonNegative,
    Outputs,
    PriorCount,
    Probability,
    Share,
    Switch,
    direction,
    trial,
)

USUAL_LEVEL = 0.05
LISTED_LOOKS = 12


@trial(size=lambda n, every: n / every)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    threshold: Level = 0.9,
    futility_power: NonNegative = 1.0,
    efficacy_power: NonNegative = None,
    first_look: Count = 10,
    every: Count = 5,
    p: Probability = 0.4,
    reference: Level = 0.2,
    prior_a: PriorCount = None,
    prior_b: PriorCount = None,
    margin: Share = 0.0,
    higher_is_better: Switch = True,
) -> Outputs:
    """For a Bayesian rule: one arm and many looks, as in BOP2.

    Design:
        n (Greatest size; participants) [size]: Participants if the trial runs to the end.
        threshold (Posterior threshold; proportion): The q needed at the last look.
        futility_power (Exponent for futility): The larger it is, the rarer an early stop for
            futility.
        efficacy_power (Exponent for efficacy): The larger it is, the rarer an early stop for
            efficacy. By default there is none.
        first_look (First look; participants): Participants with an outcome at the first look.
        every (Gap between looks; participants): Participants from each look to the next.

    Outcome:
        p (Response rate; proportion) [effect]: Chance of a response.

    Priors:
        prior_a (Prior a): First parameter of the beta prior. By default, reference.
        prior_b (Prior b): Its second parameter. By default, 1 - reference.

    Analysis:
        reference (Rate to beat; proportion): The response rate to beat.
        margin (Non-inferiority margin): How much worse than the reference the rate may be. 0 tests
            superiority.
        higher_is_better (Higher is better): Whether the outcome is a good one. Set it to false for
            a harm.

    Outputs:
        reject: The same as success, since the test is one-sided.
        success: The treatment was found promising.
        estimate: Posterior mean of the response rate when the trial stopped.
        bias: The estimate minus the true effect.
        mse: The square of that.
        coverage: The central 95% credible interval holds the true rate.
        participants: Participants recruited. Its mean is the expected sample size.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not promising.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    a = reference if prior_a is None else prior_a
    b = 1 - reference if prior_b is None else prior_b
    target = reference - direction(higher_is_better) * margin
    arm, course = BinaryArms(rng, trials, [p]), Course(trials, "not promising")
    for size in course.over([*range(first_look, n, every), n]):
        arm.recruit_to([size])
        posterior, share = arm.posterior(a, b), size / n
        q, estimate = posterior.chance_beyond(target, higher_is_better)[0], posterior.mean[0]
        course.record(estimate=estimate, bias=estimate - p, mse=(estimate - p) ** 2)
        course.record(
            coverage=np.abs(posterior.chance_beyond(p)[0] - 0.5) < 0.475, participants=size
        )
        if size == n or efficacy_power is not None:
            needed = threshold if size == n else 1 - (1 - threshold) * share**efficacy_power
            course.stop("efficacy", q >= needed, success=True)
        if size < n:
            course.stop("futility", q < threshold * share**futility_power)
    return course.outputs()


class About(Description):
    sized_by = ("n",)

    def levels(self) -> list[Nominal]:
        return [Nominal("reject", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        return self.edge("p", self.p.reference)

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("threshold", self.p.threshold)

    def unused(self) -> dict[str, str]:
        interim = "every", "futility_power", "efficacy_power"
        return unused_if(self.p.first_look >= self.p.n, phrases.ONE_LOOK, *interim)

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return ("up to " if self.p.first_look < self.p.n else "") + count(self.p.n, "participant")

    def methods(self) -> str:
        p = self.p
        a = p.reference if p.prior_a is None else p.prior_a
        b = 1 - p.reference if p.prior_b is None else p.prior_b
        side, threshold = "above" if self.better > 0 else "below", phrases.threshold(p.threshold)
        text = (
            "This is a single-arm trial with a binary response, whose rate has the prior "
            f"{phrases.beta(a, b)}. The treatment is declared promising at the end if the "
            f"posterior probability of a rate {side} {percent(self.boundary().value)} reaches "
            f"{threshold}."
        )
        if p.first_look >= p.n:
            return text
        text += (
            f" There will be an analysis after {count(p.first_look, 'participant')} and then every "
            f"{p.every:,}. With a share t of them, the trial stops for futility if that "
            f"probability is below {threshold} × t^{p.futility_power:.3g}"
        )
        if p.efficacy_power is not None:
            text += (
                f", and for efficacy if it reaches 100% − {phrases.threshold(1 - p.threshold)} × "
                f"t^{p.efficacy_power:.3g}"
            )
        return f"{text}.{self._in_responses(a, b)}"

    def _in_responses(self, a: float, b: float) -> str:
        """The rules as a site would apply them."""
        p, target = self.p, self.boundary().value
        sizes = [*range(p.first_look, p.n, p.every), p.n]
        if len(sizes) > LISTED_LOOKS or self.better < 0 or not 0 < target < 1 or math.isnan(a + b):
            return ""
        futile, effective = [], []
        for size in sizes:
            responses, share = np.arange(size + 1), size / p.n
            q = scipy.special.betaincc(a + responses, b + size - responses, target)
            needed = p.threshold
            if size < p.n:
                power = p.efficacy_power
                needed = np.inf if power is None else 1 - (1 - p.threshold) * share**power
                if few := np.sum((q < p.threshold * share**p.futility_power) & (q < needed)):
                    futile.append(f"{few - 1} of {size}")
            if np.any(q >= needed):
                effective.append(f"{np.argmax(q >= needed)} of {size}")
        rules = [f"stops for futility with at most {listed(futile, 'or')}"] if futile else []
        if effective:
            rules.append(f"succeeds with at least {listed(effective, 'or')}")
        return f" In responses, it {', and '.join(rules)}." if rules else ""

    def effect(self) -> str:
        return f"a response rate of {percent(self.p.p)}"
