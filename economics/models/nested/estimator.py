"""Choosing levels and sample sizes to reach a root mean square error (RMSE).

As in Fang et al., the bias is held to half the RMSE, and the variance to the rest of its square.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..settings import MOST_INNER, Form, NestedMethod
from ..work import Work
from .blocks import SURVEY, Problem, Sampler
from .levels import BLOCK_EVALUATIONS, Level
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


@dataclass(frozen=True)
class Term:
    """One expectation in the sum: P at `level` less P at `coarser`, or less the best mean."""

    level: Level
    coarser: Level | None
    mean: float
    variance: float
    events: int

    @property
    def effort(self) -> float:
        """The best allocation costs the square of the terms' efforts over the variance wanted."""
        return math.sqrt(self.variance * self.level.evaluations)


class Estimator:
    """The EVPPI of one group. `chain` holds the levels whose terms add up to it."""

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
        self.chain: list[Level] = []

    @property
    def evaluations(self) -> int:
        return self._work.evaluations - self._started

    def run_fixed(self, outer: int, inner: int) -> None:
        level = Level(1 if self.is_flat else inner, self._quasi)
        self._ladder, self.chain = [level], [level]
        self._sample({level: outer})

    def reach(self, rmse: float, form: Form | None = None) -> None:
        """Sample until the RMSE is reached, or the budget is spent."""
        self._climb()
        while not self.is_flat and (
            len(self._ladder) <= LOWEST_TOP_LEVEL or self._should_climb(rmse)
        ):
            self._climb()
        if self._multilevel and self._quasi:
            # Sobol's variance falls faster than its cost rises, so compare levels at equal cost.
            share = min(self._ladder[-1].evaluations, BLOCK_EVALUATIONS)
            if share * len(self._ladder) <= self._budget - self.evaluations:
                self._sample({level: share // level.inner for level in self._ladder})
        self.chain = self._cheapest_chain(form) if self._multilevel else self._ladder[-1:]
        while True:
            if self._should_climb(rmse):
                self._climb()
                self.chain = [*self.chain[: len(self.chain) * self._multilevel], self._ladder[-1]]
            elif sizes := self._next_sizes(0.75 * rmse**2):
                self._sample(sizes)
            else:
                return

    def terms(self) -> list[Term]:
        return [self._term(level, coarser) for coarser, level in pairwise([None, *self.chain])]

    def best(self) -> int:
        """The strategy that is best on average."""
        return int(self.chain[0].summary("gain").means.argmin())

    def bias(self) -> float:
        """The upward bias that remains at the top level."""
        return self._excess(-1) if self._sampler.strong else self._cautious_bias()

    def _cautious_bias(self) -> float:
        if self.is_flat:
            return 0.0
        top, below = self._excess(-1), self._excess(-2)
        if self._quasi:
            return max(top, below / SOBOL_FALL) / (SLOWEST_FALL - 1)
        fall = min(max(below / top, SLOWEST_FALL), USUAL_FALL) if top else USUAL_FALL
        return max(top, below / fall) / (fall - 1)

    def _excess(self, position: int) -> float:
        return float(self._ladder[position].summary("excess").means[0])

    def _should_climb(self, rmse: float) -> bool:
        inner = 2 * self._ladder[-1].inner
        # A level is of no use without the budget to sample it, or the levels below, well.
        affordable = 4 * inner * PILOT_POINTS[self._quasi] <= self._budget - self.evaluations
        return inner <= MOST_INNER and affordable and self._cautious_bias() > rmse / 2

    def _climb(self) -> None:
        self._ladder.append(Level(2 ** len(self._ladder), self._quasi))
        self._sample({self._ladder[-1]: PILOT_POINTS[self._quasi]})

    def _term(self, level: Level, coarser: Level | None) -> Term:
        if coarser is None:
            summary, lead = level.summary("gain"), level.summary("lead")
            index = int(summary.means.argmin())
            # Any strategy that may yet prove best could be the one whose error counts.
            doubt = 2 * np.sqrt(lead.variances + lead.variances[index])
            variance = summary.variances[lead.means + doubt >= lead.means.max()].max(initial=0)
            variance = max(variance, summary.variances[index])
            size = np.sqrt(np.maximum(lead.root_mean_squares**2 - lead.means**2, 0)).max()
        else:
            summary, index = level.summary("step"), coarser.inner.bit_length() - 1
            variance = summary.variances[index]
            size = self._ladder[max(index, 1)].summary("noise").root_mean_squares.max()
        events = int(summary.events[index])
        if events < FEW_EVENTS:
            # Allow for one more change of choice, of a plausible size, that has not been seen.
            variance += (size / level.points) ** 2
        return Term(level, coarser, float(summary.means[index]), float(variance), events)

    def _cheapest_chain(self, form: Form | None) -> list[Level]:
        """The shortest path up the ladder, in effort. Levels that add little are stepped over."""
        bottom = self._ladder[0]
        paths: list[tuple[float, list[Level]]] = []
        for level in self._ladder:
            options = [
                (effort + self._term(level, path[-1]).effort, [*path, level])
                for effort, path in paths
            ]
            if self.is_flat or form != ("direct" if level is bottom else "diff"):
                options.append((self._term(level, None).effort, [level]))
            if options:
                paths.append(min(options, key=lambda option: option[0]))
        return paths[-1][1]

    def _next_sizes(self, target: float) -> dict[Level, int]:
        """Larger samples for some levels; none if the variance is met or nothing is affordable."""
        terms, left = self.terms(), self._budget - self.evaluations
        if sum(term.variance for term in terms) <= target:
            return {}
        if self._quasi:
            # Double the level that removes the most variance for its cost (Giles and Waterhouse).
            worth = [term for term in terms if term.level.evaluations <= left and term.variance]
            best = max(worth, key=lambda term: term.variance / term.level.evaluations, default=None)
            return {best.level: 2 * best.level.points} if best else {}
        total = sum(term.effort for term in terms)
        more = {}
        for term in terms:
            # Early variances are rough, so a sample grows at most eightfold before another look.
            wanted = 1.02 * term.effort * total / (target * term.level.inner)
            more[term.level] = max(min(wanted, 8 * term.level.points) - term.level.points, 0)
        cost = sum(points * level.inner for level, points in more.items())
        if cost > left:
            more = {level: points * left / cost - 1 for level, points in more.items()}
        return {level: level.points + math.ceil(n) for level, n in more.items() if n > 0}

    def _sample(self, sizes: Mapping[Level, int]) -> None:
        blocks = {level: level.blocks(points) for level, points in sizes.items()}
        every = [block for some in blocks.values() for block in some]
        results = self._work.run(self._sampler, self._identity, every, self._stage)
        for level, some in blocks.items():
            level.add(some, results[: len(some)])
            results = results[len(some) :]


def _ranks(explained: np.ndarray) -> tuple[int, ...]:
    return tuple(np.argsort(np.argsort(-explained, kind="stable")).tolist())
