"""The sequential confirmation of a design: what is settled, and the trials to run next."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..evidence import Evidence
from ..points import Array
from ..results import Evaluation
from ..sequential import pool_sequentially, squared_z
from ..surrogate.models import GPModel
from .candidates import Surrogate
from .proposals import Proposal

Stream = tuple[str, int]

# A design gets at least this many trials under a constrained hypothesis, so that its figures are
# worth showing. Scenarios share them, by the root of their number.
FEWEST_TRIALS = 1000
# A look adds at most this share of the trials likely to be needed, and at least this of those run.
LOOK_SHARE, LEAST_GROWTH = 0.4, 0.06


@dataclass(frozen=True)
class Test:
    """The confirmation of one design so far. `needed` is the likely further trials of each stream
    that is not settled, and `step` is the last at which it had any."""

    point: Array
    failed: bool
    needed: dict[Stream, int]
    done: dict[Stream, int]
    step: int

    @property
    def confirmed(self) -> bool:
        return not self.failed and not self.needed

    @property
    def cost(self) -> int:
        return sum(self.needed.values())

    def proposals(self, share: float = LOOK_SHARE) -> list[Proposal]:
        """The next look, which adds this `share` of the trials that are likely to be needed."""
        proposals = []
        for (hypothesis, scenario), needed in self.needed.items():
            done = self.done.get((hypothesis, scenario), 0)
            trials = max(share * needed, LEAST_GROWTH * done, min(needed, FEWEST_TRIALS), 2)
            horizon = None if done else needed
            proposals.append(
                Proposal(self.point, hypothesis, int(trials), scenario, "confirmation", horizon)
            )
        return proposals


def tests_so_far(surrogate: Surrogate[GPModel], evidence: Evidence) -> list[Test]:
    """The state of every allowed design that has had trials of confirmation."""
    looks: dict[tuple[float, ...], dict[Stream, list[Evaluation]]] = {}
    for evaluation in evidence.evaluations:
        if evaluation.phase == "verification" and (where := evidence.input_of(evaluation)):
            streams = looks.setdefault(where[:-1], defaultdict(list))
            streams[evaluation.hypothesis, int(where[-1])].append(evaluation)
    allowed = (p for p in looks if surrogate.space.allowed(np.array([p]))[0])
    return [test_of(surrogate, np.array(point), looks[point]) for point in allowed]


def test_of(
    surrogate: Surrogate[GPModel], point: Array, looks: dict[Stream, list[Evaluation]]
) -> Test:
    """What `looks` have settled about one design, and what the surrogate expects of the rest."""
    needed: dict[Stream, int] = {}
    failed = False
    for constraint, quantity in surrogate.constraints:
        gaps, variances = surrogate.gaps(constraint, surrogate.forecast(quantity, point[None]))
        fewest = FEWEST_TRIALS // math.isqrt(gaps.size)
        for scenario, (gap, variance) in enumerate(zip(gaps[0], variances[0], strict=True)):
            own = looks.get(stream := (quantity.hypothesis, scenario), [])
            figure = pool_sequentially(own, quantity.output, constraint.level, constraint.limit)
            failed |= constraint.side(figure) < 0
            if constraint.side(figure) > 0:
                continue
            # The total n at which the gap so far, and `gap` from now on, reach the boundary.
            done, bar = figure.simulations if figure else 0, squared_z(constraint) * variance
            lead = (
                done * (constraint.sign * (figure.estimate - constraint.limit) - gap)
                if figure
                else 0
            )
            half = bar / 2 - lead * gap
            total = (half + math.sqrt(max(0, half**2 - (lead * gap) ** 2))) / gap**2
            more = min(1e12, max(total - done, LEAST_GROWTH * done, fewest - done, 2))
            needed[stream] = max(needed.get(stream, 0), math.ceil(more))
    done_by_stream = {stream: sum(e.simulations for e in own) for stream, own in looks.items()}
    step = max((own[-1].step for own in looks.values() if own), default=-1)
    return Test(point, failed, needed, done_by_stream, step)


def confirming_factor(surrogate: Surrogate[GPModel]) -> float:
    """The trials that confirming a design takes, for each unit of its difficulty."""
    return max((squared_z(constraint) for constraint, _ in surrogate.constraints), default=0.0)
