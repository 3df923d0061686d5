"""Two arms compared by the win ratio, on a hierarchy of times to events and a score.

Each treated participant meets each control, over the time for which both were followed. The gravest
event that either had decides the pair, for the one who had it later or never. A pair that is still
tied may go to the higher score. The test is of the log of wins over losses, as U-statistics.

Times are exponential, and joined by Gumbel's copula. The score is normal and independent of them.
It is measured at the end, in those who have neither dropped out nor had the first event.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....core.wording import count, listed, number
from ..descriptions import Boundary, OverTime, unused_if
from ..engine import (
    Accrual,
    Array,
    Hazards,
    Level,
    NonNegative,
    Outputs,
    Positive,
    Real,
    Share,
    TwoArms,
    decide,
    ratio,
    require,
    require_length,
    trial,
    win_ratio_test,
)


@trial(size=lambda n, allocation, later_medians: n * (1 + allocation) * (2 + len(later_medians)))
def simulate(
    rng: np.random.Generator,
    trials: int,
    size: TwoArms,
    first: Hazards,
    entry: Accrual,
    *,
    follow_up: NonNegative = 12.0,
    later_medians: Sequence[Positive] = (6.0,),
    later_hazard_ratios: Sequence[Positive] = (),
    tau: Share = 0.5,
    score_effect: Real = None,
    score_gap: NonNegative = 0.0,
    alpha: Level = 0.05,
) -> Outputs:
    """For two arms and one analysis: a win ratio, on times to events and a score.

    Design:
        follow_up (Follow-up; time units): Time from the end of accrual to the analysis.

    Outcome:
        hazard_ratio: Hazard ratio of the first event, and by default of all.
        median: Median time to the first and gravest event under control, such as death.
        later_medians (Medians of later events; time units) [variability]: The same for each later
            event, such as admission, as if no other could prevent it.
        later_hazard_ratios (Hazard ratios of later events): One for each later event.
        tau (Kendall's tau): Rank correlation between a participant's times to any two events.
        score_effect (Difference in score; standard deviations): If given, a score breaks ties, and
            treatment raises it by this many standard deviations.

    Analysis:
        score_gap (Gap in score that wins; standard deviations): Closer scores than this are tied.
        alpha (Two-sided level; proportion) [level]: Two-sided significance level.

    Outputs:
        reject: Significant in either direction.
        success: Significantly more wins than losses.
        estimate: Log win ratio. With no wins or no losses, half a pair is added to each.
        wins: Share of the pairs that treatment wins.
        losses: Share that it loses. The rest are tied.
    """
    require(size.total <= 100_000, "n", size.n, "lower: 100,000 participants in all is the most")
    later, shape = (
        later_hazard_ratios or [first.hazard_ratio] * len(later_medians),
        (trials, size.total),
    )
    require_length(later, "later_hazard_ratios", len(later_medians), "of later_medians")
    times = linked_exponentials(rng, tau, (trials, 1 + len(later), size.total))
    times *= np.transpose(np.broadcast_arrays(first.median, *later_medians))[..., None] / np.log(2)
    times[..., size.n :] /= np.transpose(np.broadcast_arrays(first.hazard_ratio, *later))[..., None]
    recruitment = entry.of(size.total)
    to_end = (recruitment.length + follow_up)[:, None] - recruitment.draw(rng, trials)
    stay = ratio(rng.standard_exponential(shape), -np.log1p(-size.dropout)[:, None], np.inf)
    followed = np.minimum(to_end, stay)[:, None]
    values, known, gaps = np.minimum(times, followed), times < followed, np.zeros(times.shape[:2])
    if score_effect is not None:
        scores = rng.normal(score_effect[:, None] * (np.arange(size.total) >= size.n))
        is_measured = (stay > to_end) & ~known[:, 0]
        values = np.hstack([values, np.where(is_measured, scores, -np.inf)[:, None]])
        known, gaps = np.hstack([known, is_measured[:, None]]), np.column_stack([gaps, score_gap])
    analysis, (wins, losses) = win_ratio_test(values, known, size.n, gaps)
    return decide(lambda _: analysis, alpha) | {"wins": wins, "losses": losses}


def linked_exponentials(rng: np.random.Generator, tau: Array, shape: tuple[int, int, int]) -> Array:
    """Unit exponentials by trial, event and participant, sharing Kanter's stable frailty."""
    tau, people = np.maximum(tau, 1e-12)[:, None, None], (shape[0], 1, shape[2])
    # Single precision is ample for the angle, and its sines take a fraction of the time.
    angle = np.float32(3.141592) * (1 - rng.random(people, np.float32))
    first, second, whole = (np.sin(np.float32(x) * angle) for x in (1 - tau, tau, 1))
    shared = whole * (rng.standard_exponential(people) / second) ** tau
    return np.asarray(shared * (rng.standard_exponential(shape) / first) ** (1 - tau))


class About(OverTime):
    parameter, has_margin, better = "hazard_ratio", False, -1
    named = {"wins": "share of pairs won", "losses": "share of pairs lost"}

    def _gains(self) -> list[float]:
        """Each outcome's effect, with a benefit above 0."""
        p = self.p
        return [1 - x for x in (p.hazard_ratio, *p.later_hazard_ratios)] + [p.score_effect or 0]

    def boundary(self) -> Boundary | None:  # type: ignore[override]
        first, *_, score = gains = self._gains()
        if min(gains) < 0 < max(gains) or math.isnan(score):
            return None
        if first or not any(gains):
            return Boundary("hazard_ratio", 1.0, -1)
        return Boundary("score_effect", 0.0, 1) if score else None

    def effects_in(self) -> str | None:
        return "later_hazard_ratios" if self.p.later_hazard_ratios and not self.boundary() else None

    def can_succeed(self) -> bool:
        return not all(gain <= 0 for gain in self._gains())

    def can_err(self) -> bool:
        return not (self.can_succeed() and all(gain >= 0 for gain in self._gains()))

    def null_values(self) -> dict[str, object]:
        later = [1.0] * len(self.p.later_hazard_ratios)
        null = {"hazard_ratio": 1.0, "later_hazard_ratios": later, "score_effect": 0.0}
        return {name: x for name, x in null.items() if getattr(self.p, name) not in (None, (), [])}

    def unused(self) -> dict[str, str]:
        p = self.p
        return {
            **unused_if(p.accrual_rate, "accrual_rate sets the length of accrual", "accrual"),
            **unused_if(p.score_effect is None, "no score_effect is given", "score_gap"),
            **unused_if(not p.later_medians, "there is one event", "tau"),
        }

    def outcome(self) -> str:
        p = self.p
        text = f"a hierarchical primary outcome of {count(1 + len(p.later_medians), 'timed event')}"
        gap = f", won by more than {number(p.score_gap)} standard deviations" if p.score_gap else ""
        return text if p.score_effect is None else f"{text} and then a score{gap}"

    def test(self) -> str:
        return f"the win ratio over all pairs, {self.time(self.p.follow_up)} after the last enters,"

    def effect(self) -> str:
        p, text = self.p, super().effect()
        if p.later_hazard_ratios:
            text += f" and then {listed(map(number, p.later_hazard_ratios))}"
        if p.score_effect is not None:
            text += f", with a gain in score of {number(p.score_effect)} standard deviations"
        return text

    def assumptions(self) -> list[str]:
        p = self.p
        times = f"exponential times with a median of {self.times([p.median, *p.later_medians])}"
        linked = [f"a Kendall's tau of {number(p.tau)} between them"] if p.later_medians else []
        return [f"{times} on control", *linked, *self.recruitment(self.unit)]
