"""Bayesian trial of several arms with adaptive allocation, and a binary or continuous outcome.

With no control, each look drops the arms whose posterior chance of being best is below inferiority,
one round after another. It stops for superiority if an arm's chance exceeds superiority, and
otherwise for equivalence if the remaining arms are likely enough to lie within a margin.
Participants are then randomised one by one, in proportion to the chances of being best.

If control_share is above 0, the first arm is a control with that fixed share. Treatments are then
dropped or declared superior on their chance of being better than it, and the trial stops for
futility when none is left. Nothing here fixes the type I error, so a study must constrain it.

The outcome is binary, or normal if means is given. Its variance is then taken to be the pooled
estimate, which understates the doubt when the first look has few participants.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from ..descriptions import Description, Nominal, phrases, unused_if
from ..engine import (
    Array,
    BinaryArms,
    Count,
    Course,
    Level,
    NonNegative,
    NormalArms,
    Outputs,
    Positive,
    Posterior,
    PriorCount,
    Probability,
    Real,
    Share,
    Switch,
    Whole,
    allocate,
    direction,
    require,
    trial,
)


@trial(size=lambda n, every, risks, means: len(means or risks) * (1 + n / every))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    superiority: Level = 0.99,
    inferiority: Share = None,
    first_look: Count = 300,
    every: Count = 100,
    allocation_power: NonNegative = 1.0,
    allocation_floor: Share = 0.0,
    control_share: Share = 0.0,
    risks: Sequence[Probability] = (0.25, 0.3, 0.35),
    means: Sequence[Real] = (),
    sd: Positive = 1.0,
    equivalence_margin: NonNegative = 0.0,
    equivalence_chance: Level = 0.9,
    pending: Whole = 0,
    trend: Real = 0.0,
    prior_a: PriorCount = 1.0,
    prior_b: PriorCount = 1.0,
    prior_mean: Real = 0.0,
    prior_sd: Positive = None,
    dropout: Share = 0.0,
    margin: NonNegative = 0.0,
    higher_is_better: Switch = True,
) -> Outputs:
    """For a Bayesian rule: several arms and adaptive allocation, with a binary or continuous
    outcome.

    Design:
        n (Greatest size in all; participants) [size]: Participants in all arms if the trial runs to
            the end.
        superiority (Threshold for superiority; proportion): The posterior chance that an arm must
            exceed to win.
        inferiority (Threshold for dropping an arm; proportion): Drop an arm whose chance is below
            this. By default, 1 - superiority.
        first_look (First look; participants): Participants with an outcome at the first look.
        every (Gap between looks; participants): Participants from each look to the next.
        allocation_power (Exponent for allocation): Allocation follows the chances of being best,
            raised to this power. At 0 it is equal.
        allocation_floor (Least allocation; proportion): The least chance of allocation to an open
            arm. With a control it applies among the treatments.
        control_share (Share on control; proportion): Share of participants randomised to the first
            arm, as a control. At 0 there is none.

    Outcome:
        risks (Risk in each arm; proportion) [effect]: Chance of the outcome in each arm.
        means (Mean in each arm; outcome units): If given, the outcome is continuous, and this is
            its mean in each arm.
        sd (Standard deviation; outcome units): Standard deviation of a continuous outcome.
        trend (Time trend): Change in the log odds or the mean from the first participant to the
            last, in all arms.

    Recruitment:
        pending (Awaiting an outcome; participants): Participants who are randomised but have no
            outcome yet, at each look.
        dropout (Dropout; proportion): Chance that a participant gives no outcome.

    Stopping:
        equivalence_margin (Margin of equivalence): Arms are equivalent if their risks or means
            differ by less than this. At 0 there is no such stop.
        equivalence_chance (Threshold for equivalence; proportion): The posterior chance of
            equivalence that stops the trial.

    Priors:
        prior_a (Prior a): First parameter of each arm's beta prior.
        prior_b (Prior b): Its second parameter.
        prior_mean (Prior mean; outcome units): For a continuous outcome, the mean of each arm's
            normal prior.
        prior_sd (Prior standard deviation; outcome units): Its standard deviation. By default it is
            vague: 1,000 times sd.

    Analysis:
        margin (Non-inferiority margin): With a control, the non-inferiority margin as a difference
            in risks or means.
        higher_is_better (Higher is better): Whether a higher outcome is a benefit. Set it to false
            for a harm.

    Outputs:
        reject: Some arm was declared superior. When all arms are alike, this is the type I error.
        success: An arm was declared superior, and no other treatment is truly better.
        selected: A label: the arm declared superior, or none.
        estimate: Posterior mean of the second arm minus the first, at the last look.
        bias: The estimate minus the true effect.
        mse: The square of that.
        participants: Participants recruited. Its mean is the expected sample size.
        events: Participants randomised who have a binary outcome.
        share_on_best: Share of participants who were given a truly best arm.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: superiority, equivalence, futility or inconclusive.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    truths, name = (means, "means") if means else (risks, "risks")
    require(len(truths) >= 2, name, None, "a list with a value for each of 2 or more arms")
    for name, value in (("margin", margin), ("equivalence_margin", equivalence_margin)):
        require(bool(means) or value < 1, name, value, "below 1 for a difference in risks")
    controlled = bool(control_share.any())
    require((control_share > 0) == controlled, "control_share", control_share, "always or never 0")
    require(controlled or margin == 0, "margin", margin, "0 unless control_share makes a control")
    inferiority = 1 - superiority if inferiority is None else inferiority
    arms: NormalArms | BinaryArms
    if means:
        arms = NormalArms(rng, trials, means, sd, dropout)
        prior = prior_mean, 1000 * sd if prior_sd is None else prior_sd
    else:
        arms, prior = BinaryArms(rng, trials, risks, dropout), (prior_a, prior_b)
    course = Course(trials, "inconclusive")
    benefit = direction(higher_is_better) * np.array(truths)
    truly_best = benefit >= benefit[int(controlled) :].max()
    active = np.ones((len(truths), trials), dtype=bool)
    active[0] = not controlled
    weights, winner, looks = active * 1.0, np.full(trials, -1), [*range(first_look, n, every), n]
    posteriors, randomised = {}, 0

    for look in course.over(looks):
        # Recruitment runs ahead of the outcomes, so keep what each later look will see.
        ahead = min(look + pending, n)
        for total in sorted({t for t in (*looks, ahead) if randomised < t <= ahead}):
            count = course.running * (total - randomised)
            controls = rng.binomial(count, control_share)
            sizes = allocate(rng, count - controls, weights, active, allocation_floor)
            sizes[0] += controls
            arms.recruit(sizes, drift=trend * (randomised + total) / (2 * n))
            posteriors[total], randomised = arms.posterior(*prior), total
        posterior = posteriors.pop(look)
        estimate = posterior.mean[1] - posterior.mean[0]
        course.record(
            estimate=estimate, bias=estimate - arms.effect, mse=(estimate - arms.effect) ** 2
        )
        course.record(participants=randomised)
        if isinstance(arms, BinaryArms):
            course.record(events=arms.events.sum(axis=0))

        if controlled:
            chance = np.zeros(active.shape)
            for arm in range(1, len(truths)):
                where = course.running & active[arm]
                chance[arm] = posterior.chance_better(higher_is_better, margin, arm, where)
            active &= chance >= inferiority
            best = posterior.chance_best(higher_is_better, active, course.running)
        else:
            chance = best = drop_inferior(
                posterior, active, inferiority, higher_is_better, course.running
            )
        won = course.running & (chance.max(axis=0) > superiority)
        winner[won] = chance.argmax(axis=0)[won]
        course.stop("superiority", won, success=True)
        course.stop("futility", ~active.any(axis=0))
        if equivalence_margin.any():
            among = active | (controlled & (np.arange(len(truths)) == 0))[:, None]
            alike = posterior.chance_equivalent(equivalence_margin, among, course.running)
            course.stop("equivalence", alike > equivalence_chance)
        weights = (best / np.maximum(best.max(axis=0), 1e-300)) ** allocation_power

    labels = np.array([*(f"arm {arm + 1}" for arm in range(len(truths))), "none"], object)
    return course.outputs() | {
        "success": (winner >= 0) & truly_best[winner],
        "selected": labels[winner],
        "share_on_best": arms.recruited[benefit == benefit.max()].sum(axis=0)
        / arms.recruited.sum(axis=0),
    }


def drop_inferior(
    posterior: Posterior, active: Array, least: Array, higher_is_better: bool, where: Array
) -> Array:
    """Close the arms of `active` that are unlikely to be best, and return the rest's chances."""
    best = np.zeros(active.shape)
    while where.any():
        best = np.where(where, posterior.chance_best(higher_is_better, active, where), best)
        dropped = where & active & (best < np.minimum(least, best.max(axis=0)))
        active &= ~dropped
        where = dropped.any(axis=0)
    return best


class About(Description):
    sized_by = ("n",)
    named = {"share_on_best": "expected share given the best arm"}

    @property
    def _truths(self) -> list[float]:
        return list(self.p.means or self.p.risks)

    def _difference(self, value: float) -> str:
        return self.measured(value) if self.p.means else phrases.points(value)

    def _outcome_and_prior(self) -> str:
        p = self.p
        if not p.means:
            prior = phrases.beta(p.prior_a, p.prior_b)
            return f"{phrases.binary(self.better > 0)}. Each event rate has the prior {prior}."
        prior = "a vague normal prior"
        if p.prior_sd is not None:
            prior = (
                f"a normal prior with mean {number(p.prior_mean)} and standard deviation "
                f"{number(p.prior_sd)}"
            )
        return (
            f"{phrases.continuous(self.better > 0)}. Each mean has {prior}, and the variance is "
            "taken as its pooled estimate."
        )

    def levels(self) -> list[Nominal]:
        if self.p.control_share:
            return [Nominal("reject", 0.025, 1, "convention")]
        return [Nominal("reject", 0.05, None, "convention")]

    def boundary(self) -> None:
        """The null is about all the arms together."""

    def null_values(self) -> dict[str, Any] | None:
        first, *others = self._truths
        edge = first - self.better * self.p.margin
        return None if math.isnan(edge) else {self.effects_in(): [first] + [edge] * len(others)}

    def can_err(self) -> bool:
        p, (first, *others) = self.p, self._truths
        if p.control_share:
            return all(self.better * (risk - first) + p.margin < 1e-9 for risk in others)
        return all(risk == first for risk in others)

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        return phrases.level_for_threshold("superiority", self.p.superiority)

    def unused(self) -> dict[str, str]:
        p, adapting = self.p, ("every", "pending", "allocation_power", "allocation_floor")
        return {
            **unused_if(p.prior_sd is None, "without prior_sd the prior is vague", "prior_mean"),
            **unused_if(
                p.means, "means makes the outcome continuous", "risks", "prior_a", "prior_b"
            ),
            **unused_if(
                not p.means, "the outcome is binary without means", "sd", "prior_mean", "prior_sd"
            ),
            **unused_if(not p.equivalence_margin, "equivalence_margin is 0", "equivalence_chance"),
            **unused_if(p.first_look >= p.n, phrases.ONE_LOOK, *adapting),
        }

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def effects_in(self) -> str:
        return "means" if self.p.means else "risks"

    def can_succeed(self) -> bool:
        return not self.can_err()

    def size(self) -> str:
        return f"up to {count(self.p.n, 'participant')} over {len(self._truths)} arms"

    def methods(self) -> str:
        p = self.p
        design, question, among = "no control", "being the best", "remaining arms"
        if p.control_share:
            design = f"a control that receives {percent(p.control_share)} of participants"
            question, among = "being better than control", "remaining treatments"
            if self.has_margin:
                question = f"not being worse than control by {self._difference(p.margin)}"
        inferiority = 1 - p.superiority if p.inferiority is None else p.inferiority
        adapts = p.first_look < p.n
        later = f", and then every {p.every:,}" if adapts else ""
        text = (
            f"This is a Bayesian adaptive trial of {len(self._truths)} arms, with {design} and "
            f"{self._outcome_and_prior()} There will be an analysis when "
            f"{count(min(p.first_look, p.n), 'participant')} have an outcome{later}. "
            f"The trial ends in favour of an arm whose posterior probability of "
            f"{question} exceeds {phrases.threshold(p.superiority)}"
        )
        text += (
            f", and an arm is dropped below {phrases.threshold(inferiority)}."
            if inferiority
            else "."
        )
        if p.equivalence_margin:
            text += (
                " It ends for equivalence if the probability that the remaining arms lie within "
                f"{self._difference(p.equivalence_margin)} exceeds "
                f"{phrases.threshold(p.equivalence_chance)}."
            )
        if not (p.allocation_power and adapts):
            return f"{text} Allocation is equal among the {among}."
        power = (
            f" raised to the power {number(p.allocation_power)}" if p.allocation_power != 1 else ""
        )
        floor = f", and is at least {percent(p.allocation_floor)}" if p.allocation_floor else ""
        return (
            f"{text} After each analysis, the chance of allocation to each of the {among} follows "
            f"its probability of being the best{power}{floor}."
        )

    def effect(self) -> str:
        one, many = ("a mean", "means") if self.p.means else ("an event rate", "event rates")
        values = [(self.measured if self.p.means else percent)(each) for each in self._truths]
        when = " at the start" if self.p.trend else ""
        if len(set(self._truths)) == 1:
            return f"{one} of {values[0]} in every arm{when}"
        return f"{many} of {listed(values)}{when}"

    def assumptions(self) -> list[str]:
        p, scale = self.p, "mean" if self.p.means else "log odds"
        spread = [f"a standard deviation of {self.measured(p.sd)}"] if p.means else []
        pending = [f"{count(p.pending, 'participant')} awaiting an outcome at each analysis"]
        drift = f"a drift of {number(p.trend)} in the {scale} over the trial"
        return [
            *spread,
            *(pending if p.pending else []),
            drift if p.trend else "no drift over time",
        ]
