"""Choosing levels and sample sizes to reach a root mean square error (RMSE).

As in Fang et al., the bias is held to half the RMSE, and the variance to the rest of its square.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..settings import MOST_INNER, Form, NestedMethod
from ..work import Work
from .blocks import SURVEY, Problem, Sampler
from .levels import Level
from .planning import Term, most_precise, next_sizes, plan
from .sobol import SobolDesign

PILOT_POINTS = {False: 2048, True: 512}
LOWEST_TOP_LEVEL = 2
# Enough for the survey, and the pilot at the levels that are always used.
FEWEST_EVALUATIONS = 20_000
# With fewer points than this at which the choice changes, a sample variance means little.
FEW_EVENTS = 10
# Bias falls by a factor between these when the inner draws are doubled: the first when strategies
# are tied whatever is learnt, the second otherwise. Sobol draws may do better, up to the third.
SLOWEST_FALL, USUAL_FALL, SOBOL_FALL = math.sqrt(2), 2.0, 8.0


class NestedEstimator:
    """The EVPPI of one group. `terms` add up to it."""

    def __init__(
        self, work: Work, problem: Problem, method: NestedMethod, stage: str, budget: int
    ) -> None:
        self._work, self._stage = work, stage
        self._started, self._budget = work.evaluations, budget
        self._quasi, self._multilevel = method in ("qmc", "mlqmc"), method in ("mlmc", "mlqmc")
        self._identity = (sorted(problem.learnt), problem.wtp, problem.seed, method)
        # When everything is learnt and patients add no noise, there is no inner loop.
        self.is_flat = not problem.recipe.inner and not work.model.spec.patient_level
        (survey,) = work.run(problem.survey, (self._identity, "survey"), [SURVEY], stage)
        self.surveyed = survey["net_benefits"]
        outer, inner = np.split(survey["explained"], [len(problem.recipe.outer)])
        design = SobolDesign(_ranks(outer), _ranks(inner)) if self._quasi else None
        baseline = int(self.surveyed.mean(axis=1).argmax())
        self._sampler = Sampler(problem, baseline, design, strong=method == "nested")
        self._ladder: list[Level] = []
        self.terms: list[Term] = []

    @property
    def evaluations(self) -> int:
        return self._work.evaluations - self._started

    def run_fixed(self, outer: int, inner: int) -> None:
        level = Level(1 if self.is_flat else inner, self._quasi)
        self._ladder = [level]
        self._sample({level: outer})
        self.terms = [self._term(level, None)]

    def reach(self, rmse: float, form: Form | None = None) -> None:
        """Sample until the RMSE is reached, or the budget is spent."""
        while len(self._ladder) <= (0 if self.is_flat else LOWEST_TOP_LEVEL):
            self._climb()
        while True:
            while self._should_climb(rmse):
                self._climb()
            candidates = self._candidates(form)
            growths = plan(candidates, 0.75 * rmse**2)
            self.terms = most_precise(candidates)
            sizes = next_sizes(growths, self._budget - self.evaluations) or self._confirmations()
            if not sizes:
                return
            self._sample(sizes)

    def _confirmations(self) -> dict[Level, int]:
        """Twice the points for a term that is still a pilot, in case it was picked by luck."""
        pilot = PILOT_POINTS[self._quasi]
        levels = [term.level for term in self.terms if term.level.points < 2 * pilot]
        if sum(pilot * level.inner for level in levels) > self._budget - self.evaluations:
            return {}
        return dict.fromkeys(levels, 2 * pilot)

    def best(self) -> int:
        """The strategy that is best on average."""
        return int(self.terms[0].level.summary("gain").means.argmin())

    def bias(self) -> float:
        """The upward bias that remains at the top level."""
        return self._excess(-1) if self._sampler.strong else self._cautious_bias()

    def _cautious_bias(self, errors: float = 0) -> float:
        if self.is_flat:
            return 0.0
        top, below = self._excess(-1, errors), self._excess(-2)
        if self._quasi:
            return max(top, below / SOBOL_FALL) / (SLOWEST_FALL - 1)
        fall = min(max(below / top, SLOWEST_FALL), USUAL_FALL) if top else USUAL_FALL
        return max(top, below / fall) / (fall - 1)

    def _excess(self, position: int, errors: float = 0) -> float:
        summary = self._ladder[position].summary("excess")
        return float(summary.means[0] + errors * np.sqrt(summary.variances[0]))

    def _should_climb(self, rmse: float) -> bool:
        inner = 2 * self._ladder[-1].inner
        # Add a level only if the budget can sample both it and the levels below.
        affordable = 4 * inner * PILOT_POINTS[self._quasi] <= self._budget - self.evaluations
        return inner <= MOST_INNER and affordable and self._cautious_bias(errors=1) > rmse / 2

    def _climb(self) -> None:
        self._ladder.append(Level(2 ** len(self._ladder), self._quasi))
        self._sample({self._ladder[-1]: PILOT_POINTS[self._quasi]})

    def _term(self, level: Level, coarser: Level | None) -> Term:
        if coarser is None:
            summary, lead = level.summary("gain"), level.summary("lead")
            index = int(summary.means.argmin())
            # The best strategy is not yet certain, so consider each that could be.
            doubt = 2 * np.sqrt(lead.variances + lead.variances[index])
            variance = summary.variances[lead.means + doubt >= lead.means.max()].max(initial=0)
            variance = max(variance, summary.variances[index])
            size = lead.spreads.max()
        else:
            summary, index = level.summary("step"), coarser.inner.bit_length() - 1
            variance = summary.variances[index]
            size = self._ladder[max(index, 1)].summary("noise").spreads.max()
        events = int(summary.events[index])
        if events < FEW_EVENTS:
            # Allow for one more change of choice, of a plausible size, that has not been seen.
            variance += (size / level.points) ** 2
        return Term(level, coarser, float(summary.means[index]), float(variance), events)

    def _candidates(self, form: Form | None) -> list[Term]:
        """Every term that could be in the sum. Levels that add little can be stepped over."""
        if self.is_flat or not self._multilevel:
            return [self._term(self._ladder[-1], None)]
        return [
            self._term(level, coarser)
            for position, level in enumerate(self._ladder)
            for coarser in (None, *self._ladder[:position])
            if coarser or form != ("diff" if position else "direct")
        ]

    def _sample(self, sizes: Mapping[Level, int]) -> None:
        blocks = {level: level.blocks(points) for level, points in sizes.items()}
        every = [block for some in blocks.values() for block in some]
        results = self._work.run(self._sampler, self._identity, every, self._stage)
        for level, some in blocks.items():
            level.add(some, results[: len(some)])
            results = results[len(some) :]


def _ranks(explained: np.ndarray) -> tuple[int, ...]:
    return tuple(np.argsort(np.argsort(-explained, kind="stable")).tolist())
