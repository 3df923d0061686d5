"""Cutting batches into chunks, and seeing each chunk through the loss of its worker."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from .execution.clock import backstop_seconds
from .execution.draws import WATCHED_CALLS
from .execution.trials import Chunk, Outcome, failed_chunk, run_chunk
from .pool import Pool, WorkerDied
from .source.simulator import Simulator

# Long enough to hide the cost of a task, short enough to share workers and to lose little.
CHUNK_SECONDS = 0.25
SHORTEST_SPLIT_SECONDS = 0.002
MOST_TRIALS = 1 << 17
# A worker can die for outside reasons, so blame a trial only after three deaths.
DEATHS_TO_BLAME = 3
_FIRST_CHUNK_CALLS = 256
_NARROWING = 16


class Schedule:
    """Runs one simulator's trials on a pool, in chunks sized from their measured cost."""

    def __init__(self, pool: Pool, block: int | None) -> None:
        self._pool = pool
        self.block = block or 1
        self._seconds_a_trial: float | None = None

    def run(
        self, simulator: Simulator, work: Sequence[Chunk]
    ) -> Generator[tuple[int, Chunk, Outcome], None, None]:
        """The parts of each piece of `work` in order, with the piece's position."""
        position, left = -1, 0
        if simulator.language != "builtin":
            work = [replace(piece, watch=True) for piece in work]
        with closing(self._survive(simulator, self._cut(work), deaths=0)) as outcomes:
            for chunk, outcome in outcomes:
                while not left:
                    position += 1
                    left = work[position].batch.trials
                left -= chunk.batch.trials
                if outcome.tally.seconds:
                    self._seconds_a_trial = outcome.tally.seconds / outcome.tally.trials
                yield position, chunk, outcome
                if outcome.error:
                    raise outcome.error

    def _cut(self, work: Sequence[Chunk]) -> Iterator[Chunk]:
        later = sum(piece.batch.trials for piece in work)
        for piece in work:
            batch = piece.batch
            later -= batch.trials
            first, size, in_round = batch.first, 0, 0
            while first < batch.end:
                if not in_round:
                    # Another design may cost far more, so sizes start modest and then grow.
                    most = max(_FIRST_CHUNK_CALLS * self.block, 8 * size)
                    size = self._size(batch.end - first, later, most)
                    in_round = self._pool.size
                in_round -= 1
                # Watched calls share a process, where what the first leaves in a cache is kept.
                least = WATCHED_CALLS * self.block if piece.watch and first == batch.first else 0
                yield piece.part(first, max(size, least))
                first += max(size, least)

    def _size(self, left: int, later: int, most: int) -> int:
        """The trials in each worker's next chunk, of `left` in this batch and `later` in others."""
        if self._seconds_a_trial is None:
            return self.block
        size = min(CHUNK_SECONDS / self._seconds_a_trial, most, MOST_TRIALS)
        fair_share = (left + later) / self._pool.size
        size = min(size, max(fair_share, SHORTEST_SPLIT_SECONDS / self._seconds_a_trial))
        return max(1, math.ceil(size / self.block)) * self.block

    def _survive(
        self, simulator: Simulator, chunks: Iterable[Chunk], deaths: int
    ) -> Generator[tuple[Chunk, Outcome], None, None]:
        with closing(self._pool.stream(simulator, run_chunk, chunks)) as results:
            for chunk, result in results:
                if isinstance(result, WorkerDied):
                    yield from self._retry(simulator, chunk, result, deaths + 1)
                else:
                    yield chunk, result

    def _retry(
        self, simulator: Simulator, chunk: Chunk, death: WorkerDied, deaths: int
    ) -> Generator[tuple[Chunk, Outcome], None, None]:
        """Run `chunk` again in smaller parts, until it succeeds or one call is to blame."""
        batch, limit = chunk.batch, chunk.policy.time_limit
        hung = death.seconds > backstop_seconds(limit)
        calls = math.ceil(batch.trials / self.block)
        if calls == 1 and deaths >= DEATHS_TO_BLAME - hung:
            yield chunk, failed_chunk(chunk, cause_of_death(death, limit))
            return
        # Each step of the hunt for a hang lasts the whole time limit, so take fewer.
        size = self.block * (1 if hung else math.ceil(calls / _NARROWING))
        parts = (chunk.part(first, size) for first in range(batch.first, batch.end, size))
        if calls > 1:
            deaths = 1  # these were the deaths of many trials, and say little about any one
        yield from self._survive(simulator, parts, deaths)


def cause_of_death(death: WorkerDied, limit: float | None) -> str:
    """Why a call keeps ending its worker, to follow a colon."""
    if death.out_of_memory:
        return "it ran out of memory."
    if limit is not None and death.seconds > backstop_seconds(limit):
        return f"it ran past the time limit of {limit:g} s, and its worker had to be ended."
    return "it killed its worker process each time it was tried (a crash, os._exit or no memory)."
