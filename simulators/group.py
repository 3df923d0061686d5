"""Cutting a group of batches into chunks, and putting their outcomes back in order."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .execution.clock import backstop_seconds
from .execution.draws import WATCHED_CALLS
from .execution.trials import Chunk, Outcome, failed_chunk, run_chunk
from .pool import Task, WorkerDied
from .source.simulator import Simulator
from .tally import Tally

# Long enough to hide the cost of a task, short enough to share workers and to lose little.
CHUNK_SECONDS = 0.25
# The driver's time for each chunk. On a large cluster, chunks are made longer to allow it this
# much, or half as much at the end of a group.
DRIVER_SECONDS = 0.005
SHORTEST_SPLIT_SECONDS = 0.002
MOST_TRIALS = 1 << 17
# A worker can die for outside reasons, so blame a trial only after three deaths.
DEATHS_TO_BLAME = 3
# A chunk that takes this many times too long stops, and its other trials are shared out.
_OVERRUN = 8
_FIRST_CHUNK_CALLS = 256
_NARROWING = 16


@dataclass
class Cost:
    """The most trials that a simulator takes in a call, and what one last took."""

    block: int
    seconds_a_trial: float | None = None
    seconds_a_preview: float = 0.0


class _Span(NamedTuple):
    """Trials yet to be sent. After `deaths` of their worker, they go in chunks of `size`.

    `death` is set once they have been blamed for it.
    """

    position: int
    first: int
    end: int
    deaths: int = 0
    size: int = 0
    death: str | None = None


class Group:
    """Pieces of `work` that are wanted together.

    `take` is given each piece's position and its outcomes, in the order of their replicates. The
    `error` is always the earliest, so neither depends on the order in which chunks end.
    """

    def __init__(
        self,
        simulator: Simulator,
        cost: Cost,
        work: Sequence[Chunk],
        take: Callable[[int, Chunk, Outcome], None],
    ) -> None:
        self.error: BaseException | None = None
        self.trials_done = 0
        self.running: dict[Task, _Span] = {}
        if simulator.language != "builtin":
            work = [replace(piece, watch=True) for piece in work]
        self._simulator, self._cost, self._work, self._take = simulator, cost, work, take
        pieces = enumerate(piece.batch for piece in work)
        self._unsent = [_Span(i, batch.first, batch.end) for i, batch in pieces if batch.trials]
        self._next = {span.position: span.first for span in self._unsent}
        self._early: dict[tuple[int, int], tuple[Chunk, Outcome | Exception]] = {}
        self._seconds_a_trial: dict[int, float] = {}
        self._trials = self._uncut = sum(piece.batch.trials for piece in work)
        self._retries = 0

    @property
    def ended(self) -> bool:
        """Whether there is nothing more to wait for."""
        return not self._next

    @property
    def may_queue(self) -> bool:
        """Whether chunks can wait in line: their cost is known, and no retry would be held up."""
        return self._cost.seconds_a_trial is not None and not self._retries

    def stop(self, error: BaseException, position: int = 0) -> None:
        """Give up the pieces from `position` on."""
        self.error = error
        self._next = {i: first for i, first in self._next.items() if i < position}
        self._unsent = sorted(span for span in self._unsent if span.position < position)

    def cut(self, workers: int) -> Task | None:
        """The next chunk to send, if any is left."""
        if not self._unsent:
            return None
        span = heapq.heappop(self._unsent)
        target = max(CHUNK_SECONDS, DRIVER_SECONDS * workers)
        end = min(span.end, span.first + (span.size or self._size(span, workers, target)))
        if end < span.end:
            heapq.heappush(self._unsent, span._replace(first=end))
        self._uncut -= end - span.first
        chunk = self._work[span.position].part(span.first, end - span.first)
        if chunk.batch.sampling:  # one full analysis among many previews is no overrun
            target = max(target, self._cost.seconds_a_trial or 0)
        chunk = replace(chunk, seconds=_OVERRUN * target, death=span.death)
        task = Task(self._simulator, run_chunk, chunk)
        self.running[task] = span._replace(end=end)
        return task

    def receive(self, task: Task) -> None:
        """Take in a chunk that has ended."""
        span, chunk, result = self.running.pop(task), task.item, task.result
        if span.deaths:
            self._retries -= span.end - span.first
        if span.position not in self._next:
            return
        if isinstance(result, WorkerDied) and not (result := self._retry(span, chunk, result)):
            return
        if isinstance(result, Outcome) and (tally := result.tally).trials:
            if tally.seconds:
                self._note_pace(span.position, tally)
            if span.first + tally.trials < span.end and not result.error:
                chunk = chunk.part(span.first, tally.trials)
                self._put_back(_Span(span.position, chunk.batch.end, span.end))
        self._early[span.position, span.first] = chunk, result
        self._pass_on(span.position)

    def _note_pace(self, position: int, tally: Tally) -> None:
        """Keep the time of a whole trial apart from that of a preview: batches mix them unalike."""
        before = min(tally.preview_seconds, tally.seconds)
        self._cost.seconds_a_preview = before / tally.trials
        if tally.full_analyses:
            seconds = before / tally.trials + (tally.seconds - before) / tally.full_analyses
            self._cost.seconds_a_trial = self._seconds_a_trial[position] = seconds

    def _pass_on(self, position: int) -> None:
        while arrived := self._early.pop((position, self._next.get(position, -1)), None):
            chunk, outcome = arrived
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                self._take(position, chunk, outcome)
                if outcome.error:
                    raise outcome.error
            except Exception as error:
                return self.stop(error, position)
            self.trials_done += chunk.batch.trials
            self._next[position] = chunk.batch.end
            if chunk.batch.end == self._work[position].batch.end:
                del self._next[position]

    def _size(self, span: _Span, workers: int, target: float) -> int:
        block = self._cost.block
        each = self._seconds_a_trial.get(span.position, self._cost.seconds_a_trial)
        piece = self._work[span.position]
        so_far = span.first - piece.batch.first
        # Keep the watched calls in one chunk, so that data cached by the first can be detected.
        fewest = WATCHED_CALLS if piece.watch and not so_far else 1
        if each is None:
            return fewest * block
        if sampling := piece.batch.sampling:
            each = sampling.share * each + (1 - sampling.share) * self._cost.seconds_a_preview
        # Chunks shrink towards the end of the group, so that the workers finish together.
        share = max(self._trials * each / workers, SHORTEST_SPLIT_SECONDS)
        least = min(share, max(CHUNK_SECONDS / 5, DRIVER_SECONDS * workers / 2))
        seconds = min(target, max(self._uncut * each / (2 * workers), least))
        # A new design may be far slower than the last, so its chunks start small and then grow.
        most = min(MOST_TRIALS, max(_FIRST_CHUNK_CALLS * block, 8 * so_far / workers))
        return max(fewest, math.ceil(min(seconds / each, most) / block)) * block

    def _put_back(self, span: _Span) -> None:
        heapq.heappush(self._unsent, span)
        self._uncut += span.end - span.first
        if span.deaths:
            self._retries += span.end - span.first

    def _retry(self, span: _Span, chunk: Chunk, death: WorkerDied) -> Outcome | None:
        """Have `chunk` run again in smaller parts, unless it is one call and is to blame."""
        limit, block = chunk.policy.time_limit, self._cost.block
        hung = death.seconds > backstop_seconds(limit)
        calls = math.ceil(chunk.batch.trials / block)
        # Repeated deaths count against a trial only when it runs alone.
        deaths = span.deaths + 1 if calls == 1 else 1
        if calls == 1 and deaths >= DEATHS_TO_BLAME - hung:
            cause = cause_of_death(death, limit)
            if span.death or not chunk.batch.sampling or not chunk.batch.sampling.predictors:
                return failed_chunk(chunk, cause)
            self._put_back(span._replace(deaths=deaths, size=block, death=cause))
            return None
        # Each retry of a hang takes the whole time limit, so go straight to single calls.
        size = block * (1 if hung else math.ceil(calls / _NARROWING))
        self._put_back(span._replace(deaths=deaths, size=size))
        return None


def cause_of_death(death: WorkerDied, limit: float | None) -> str:
    """Why a call keeps ending its worker, to follow a colon."""
    if death.out_of_memory:
        return "it ran out of memory."
    if limit is not None and death.seconds > backstop_seconds(limit):
        return f"it ran past the time limit of {limit:g} s, and its worker had to be ended."
    return "it killed its worker process each time it was tried (a crash, os._exit or no memory)."
