"""Which job runs next, and which makes way for it.

Teams share the slots equally. Within a team, priority comes first, then jobs that may yet prove
short, then the oldest. A job that makes way keeps what it has stored and carries on later.
"""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# A job is new for one turn, short for ten, and then long. Long jobs of equal standing do not take
# turns, since it is better to have half of them finished by morning than all of them half done.
LEVEL_TURNS = (1, 10)
HALF_LIFE_SECONDS = 600.0


@dataclass(frozen=True)
class Contender:
    """A job as the queue weighs it. `turns` is how long it has run since it last started."""

    id: str
    team: str
    number: int
    priority: int = 0
    level: int = 0
    turns: float = 0.0

    @property
    def rank(self) -> tuple[int, int, int]:
        """Lower goes first, within a team."""
        return -self.priority, self.level, self.number


class Usage(dict[str, float]):
    """The seconds for which each team has lately held slots."""

    def __init__(self) -> None:
        super().__init__()
        self._counted_at = time.monotonic()

    def count(self, teams: Sequence[str]) -> None:
        """Charge the time since the last call to each of `teams`, one entry for each slot."""
        now = time.monotonic()
        elapsed, self._counted_at = now - self._counted_at, now
        for team in self:
            self[team] *= 0.5 ** (elapsed / HALF_LIFE_SECONDS)
        for team in teams:
            self[team] = self.get(team, 0.0) + elapsed


def choose(
    waiting: Sequence[Contender],
    running: Sequence[Contender],
    slots: int,
    usage: Mapping[str, float],
) -> tuple[Contender, Contender | None] | None:
    """The job to start now, if any, and the job to stop for it, if no slot is free."""
    held = Counter(job.team for job in running)
    in_order = sorted(waiting, key=lambda job: (held[job.team], usage.get(job.team, 0), job.rank))
    for job in in_order:
        if len(running) < slots:
            return job, None
        if yielding := [other for other in running if _makes_way(other, job, held)]:
            return job, max(yielding, key=lambda other: (held[other.team], other.rank))
    return None


def _makes_way(running: Contender, waiting: Contender, held: Counter[str]) -> bool:
    if running.turns < 1:
        return False
    if running.team == waiting.team:
        return waiting.rank[:2] < running.rank[:2]
    lead = held[running.team] - held[waiting.team]
    return lead > 1 or (lead == 1 and waiting.level < running.level)
