"""Running a model in blocks on the runner, and keeping each block so that a run can resume.

An analysis cuts its work into blocks in a way that depends only on its settings and on earlier
blocks, and each block has a random stream of its own. So results do not depend on the workers, and
resuming is simply running the analysis again, with finished blocks read from the journal.
"""

import base64
import hashlib
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from ...core.arrays import Array
from ...core.journal import Entry, Journal
from ...simulators import Runner
from ...simulators.runner import shared_runner
from .calling import Caller, Function, check_model
from .model import EconomicModel

SERIES = "model-blocks"
SECONDS_BETWEEN_SAVES = 0.5

Arrays = dict[str, Array]


class Block(Protocol):
    """A piece of work, whose `repr` tells it from every other piece of its task."""

    @property
    def evaluations(self) -> int: ...


BlockT = TypeVar("BlockT", bound=Block)


def subseed(seed: int, *names: object) -> int:
    """The seed that belongs to `seed` and `names` alone."""
    return int(_digest((seed, *names)), 16)


def stream(seed: int, *names: object) -> np.random.Generator:
    return np.random.default_rng(subseed(seed, *names))


class Work:
    """Runs a model's blocks for one analysis, and saves each so that the analysis can resume.

    `evaluations` counts those used so far, resumed ones included. The analysis sets `expected`
    once it knows how many there will be in all.
    """

    def __init__(
        self,
        model: EconomicModel,
        runner: Runner | None,
        workers: int | None,
        journal: Journal | None,
    ) -> None:
        self.model = model
        self.journal = journal or Journal()
        self.evaluations = 0
        self.expected: int | None = None
        self._runner = runner or shared_runner(workers)
        self._saved = {entry["key"]: entry["arrays"] for entry in self.journal.read(SERIES)}

    @cached_property
    def caller(self) -> Caller:
        described = (self.model.spec, self.model.space.recipe())
        (caller,) = self._runner.map(self.model.code, check_model, [described])
        return caller

    def run(
        self,
        task: Callable[[Function, BlockT], Arrays],
        identity: object,
        blocks: Sequence[BlockT],
        stage: str,
    ) -> list[Arrays]:
        """`task` on each block. `identity` must hold whatever else decides the task's results."""
        keys = [_digest((self.model.fingerprint, identity, block)) for block in blocks]
        results = {key: _decode(self._saved[key]) for key in keys if key in self._saved}
        pending = {key: b for key, b in zip(keys, blocks, strict=True) if key not in results}
        total = self.evaluations + sum(block.evaluations for block in blocks)
        self.evaluations = total - sum(block.evaluations for block in pending.values())
        unsaved: list[Entry] = []
        saved_at = time.monotonic()
        finished = self._runner.map(self.model.code, task, list(pending.values()))
        for (key, block), arrays in zip(pending.items(), finished, strict=True):
            results[key] = arrays
            self.evaluations += block.evaluations
            unsaved.append({"key": key, "arrays": _encode(arrays)})
            if self.evaluations == total or time.monotonic() - saved_at > SECONDS_BETWEEN_SAVES:
                self.journal.append(SERIES, unsaved)
                self.journal.progress(self.evaluations, self.expected, stage)
                unsaved, saved_at = [], time.monotonic()
        return [results[key] for key in keys]

    def finish(self) -> None:
        """Drop the saved blocks, which are of no use once there is a result."""
        self.journal.progress(self.evaluations, self.evaluations, "finished")
        self.journal.clear(SERIES)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _encode(arrays: Arrays) -> dict[str, Any]:
    return {
        name: [list(array.shape), base64.b64encode(array.astype("<f8").tobytes()).decode()]
        for name, array in arrays.items()
    }


def _decode(stored: dict[str, Any]) -> Arrays:
    return {
        name: np.frombuffer(base64.b64decode(text), "<f8").reshape(shape)
        for name, (shape, text) in stored.items()
    }
