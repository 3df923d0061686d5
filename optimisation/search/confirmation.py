"""The sequential confirmation of designs: what is settled, and the trials to run next.

A design has a test for each *stream*: each scenario of each constrained hypothesis. Those that are
likeliest to fail come first. The rest wait until nothing else stands in the design's way, so that
little is lost if another design takes its place.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...core.estimate import Estimate
from .. import tuning
from ..designs.points import Array
from ..designs.space import Space
from ..figures.sequential import (
    EXPECTED_LOOK,
    LOOK_RATIO,
    SPENDING,
    planned_looks,
    pool_sequentially,
    squared_z,
)
from ..results import Evaluation
from ..study import Constraint, Quantity, Scenario
from ..surrogate.evidence import Evidence, Input, Stream
from ..surrogate.models import GPModel
from .candidates import Surrogate
from .peaks import hidden_peaks
from .proposals import Proposal


@dataclass
class Test:
    """The confirmation of one design so far.

    `binding` and `waiting` have the likely further trials of each stream that is not settled.
    Once there is none, `peaks` are the further scenarios that its ranges need.
    """

    point: Array
    looks: dict[Stream, list[Evaluation]]
    failed: bool = False
    binding: dict[Stream, int] = field(default_factory=dict)
    waiting: dict[Stream, int] = field(default_factory=dict)
    peaks: list[tuple[str, Scenario]] = field(default_factory=list)

    @property
    def confirmed(self) -> bool:
        return not (self.failed or self.binding or self.waiting or self.peaks)

    @property
    def cost(self) -> float:
        """The trials that are likely to finish it."""
        needed = sum(self.binding.values()) + sum(self.waiting.values())
        return math.inf if self.failed else needed + tuning.FEWEST_TRIALS * len(self.peaks)

    def next_trials(self, space: Space, share: float) -> list[Proposal]:
        """About this `share` of the trials of the binding streams, or else a look at the others."""
        needed = self.binding or self.waiting
        for hypothesis, values in self.peaks:
            number = space.scenario_number(hypothesis, values)
            assert number is not None
            needed = needed | {(hypothesis, number): tuning.FEWEST_TRIALS}
        proposals = []
        for (hypothesis, scenario), more in needed.items():
            own = self.looks.get((hypothesis, scenario), [])
            done = sum(each.simulations for each in own)
            first = own[0].first_look if own else first_look(more, fewest(space, hypothesis))
            trials = max(round(share * more), fewest(space, hypothesis))
            # No planned look may be passed, and one that is nearly reached is taken.
            look = next((n for n in planned_looks(first) if n > done), None) if first else None
            if look and look - done < LOOK_RATIO * trials:
                trials = look - done
            elif not look:
                trials = min(trials, math.ceil((LOOK_RATIO - 1) * done))
            first = None if own else first
            proposals.append(
                Proposal(self.point, hypothesis, max(2, trials), scenario, "confirmation", first)
            )
        return proposals


def first_look(needed: int, least: int) -> int:
    """The size of the first look of a test that is likely to take `needed` trials."""
    steps = round(math.log(max(needed, least) / least, LOOK_RATIO)) - EXPECTED_LOOK
    return round(least * LOOK_RATIO ** max(0, steps))


def fewest(space: Space, hypothesis: str) -> int:
    """The fewest trials of a stream. Many scenarios share them, but a range must show its shape."""
    count = space.grid_sizes[hypothesis]
    sharing = math.ceil(count / 25) if _has_ranges(space, hypothesis) else math.isqrt(count)
    return max(tuning.OPENING_TRIALS, tuning.FEWEST_TRIALS // sharing)


@lru_cache(maxsize=64)
def _has_ranges(space: Space, hypothesis: str) -> bool:
    return bool(space.study.ranges(hypothesis))


def held_gap(held: Constraint) -> tuple[float, float]:
    """The gap to its limit of a test that keeps its level, and the variance of one trial."""
    return held.limit * (1 - 1 / tuning.HELD_ROOM), held.limit * (1 - held.limit)


class Tests:
    """Reads each design's test off the evidence. The surrogate only says what it will cost."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.limits = [(c, c.quantity) for c in space.study.constraints.values() if c.quantity]
        self._figures: dict[tuple[Input, int, int, int], tuple[Estimate | None, int]] = {}
        self._latest: tuple[object, list[Test]] = None, []

    def so_far(self, quick: Surrogate[GPModel], evidence: Evidence) -> list[Test]:
        """The test of every allowed design that has had trials of confirmation."""
        if self._latest[0] is not quick:
            points = np.array(list(evidence.looks)).reshape(-1, len(self.space.axes))
            allowed = points[self.space.allowed(points)]
            self._latest = quick, [self.of(point, quick, evidence) for point in allowed]
        return self._latest[1]

    def of(self, point: Array, quick: Surrogate[GPModel], evidence: Evidence) -> Test:
        """The test of one design. The scenarios that `quick` has screened are the binding ones."""
        key = tuple(point.tolist())
        test, settled = Test(point, evidence.looks.get(key, {})), []
        for number, (constraint, quantity) in enumerate(self.limits):
            hypothesis, figures = quantity.hypothesis, []
            binding = set(quick.scenarios(quantity).tolist() if quantity in quick.models else ())
            begun = {scenario for name, scenario in test.looks if name == hypothesis}
            grid = range(self.space.grid_sizes[hypothesis])
            scenarios = sorted(binding.union(grid, begun))
            gaps, variances = self._gaps(constraint, quantity, quick, point, scenarios)
            least = fewest(self.space, hypothesis)
            for scenario, gap, variance in zip(scenarios, gaps, variances, strict=True):
                stream = (hypothesis, scenario)
                own = test.looks.get(stream, [])
                figure, side = self._figure((key, number, scenario, len(own)), own)
                test.failed |= side < 0
                if figure and side > 0:
                    figures.append((self.space.scenarios[hypothesis][scenario], figure))
                    continue
                more = max(least, _trials_to_confirm(constraint, own, figure, gap, variance))
                needed = test.binding if scenario in binding else test.waiting
                needed[stream] = max(needed.get(stream, 0), more)
            settled.append((constraint, quantity, figures))
        for constraint, quantity, figures in settled if test.confirmed else ():
            ranges = self.space.study.ranges(quantity.hypothesis)
            for scenario in hidden_peaks(constraint, ranges, figures, evidence.is_rate(quantity)):
                if (quantity.hypothesis, scenario) not in test.peaks:
                    test.peaks.append((quantity.hypothesis, scenario))
        return test

    def _gaps(
        self,
        constraint: Constraint,
        quantity: Quantity,
        quick: Surrogate[GPModel],
        point: Array,
        scenarios: list[int],
    ) -> tuple[list[float], list[float]]:
        if quantity not in quick.models:
            gap, variance = held_gap(constraint)
            return [gap] * len(scenarios), [variance] * len(scenarios)
        forecast = quick.models[quantity].forecast(point[None], np.array(scenarios))
        gaps, variances = quick.gaps(constraint, forecast)
        return gaps[0].tolist(), variances[0].tolist()

    def _figure(
        self, key: tuple[Input, int, int, int], own: list[Evaluation]
    ) -> tuple[Estimate | None, int]:
        """A stream's figure, and its side of the limit. Each is worked out once."""
        if not own:
            return None, 0
        if key not in self._figures:
            constraint, quantity = self.limits[key[1]]
            figure = pool_sequentially(own, quantity.output, constraint.level, constraint.limit)
            self._figures[key] = figure, constraint.side(figure)
        return self._figures[key]


def _trials_to_confirm(
    constraint: Constraint,
    own: list[Evaluation],
    figure: Estimate | None,
    gap: float,
    variance: float,
) -> int:
    """The further trials after which the gap so far, and `gap` from now on, reach the boundary."""
    done = sum(each.simulations for each in own)
    lead = done * (constraint.sign * (figure.estimate - constraint.limit) - gap) if figure else 0

    def total(share: float | None) -> float:
        half = squared_z(constraint, share) * variance / 2 - lead * gap
        return (half + math.sqrt(max(0, half**2 - (lead * gap) ** 2))) / gap**2

    if not own:
        return math.ceil(total(None))
    if not own[0].first_look:
        return math.ceil(max(total(1.0) - done, tuning.STEP_GROWTH * done))
    # The look nearest to that, if one is left.
    wanted = max(done + 1, total(None) / math.sqrt(LOOK_RATIO))
    later = max(total(1 - sum(SPENDING)), LOOK_RATIO * done)
    return math.ceil(
        next((n for n in planned_looks(own[0].first_look) if n >= wanted), later) - done
    )
