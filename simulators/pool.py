"""Where calls run: the interface, and the pool that is just the caller's own process."""

import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .execution.loading import Loaded, SimulatorCache
from .execution.streams import global_streams_restored
from .execution.surroundings import in_callers_process
from .source.simulator import Simulator

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

# A simulator borrows the process's random state, folder and modules.
PROCESS_LOCK = threading.RLock()


@dataclass(frozen=True)
class WorkerDied:
    """In place of a result: the worker's process ended `seconds` after it was given the call."""

    seconds: float
    out_of_memory: bool = False


class Pool(Protocol):
    """Processes that run calls."""

    @property
    def size(self) -> int:
        """How many calls run at once."""

    def stream(
        self,
        simulator: Simulator,
        call: Callable[[Loaded, ItemT], ResultT],
        items: Iterable[ItemT],
    ) -> Generator[tuple[ItemT, ResultT | WorkerDied], None, None]:
        """Each item with the result of `call`, in order. Items are taken as workers come free."""

    def close(self) -> None:
        """Release the processes."""


class LocalPool:
    """Runs calls in this process."""

    size = 1

    def __init__(self) -> None:
        self._cache = SimulatorCache(expendable=False)

    def stream(
        self,
        simulator: Simulator,
        call: Callable[[Loaded, ItemT], ResultT],
        items: Iterable[ItemT],
    ) -> Generator[tuple[ItemT, ResultT | WorkerDied], None, None]:
        # Two closures that are alike today still have their own variables.
        key: Any = (simulator.fingerprint, simulator.original and id(simulator.original.function))
        for item in items:
            with PROCESS_LOCK, in_callers_process(), global_streams_restored():
                result = call(self._cache.get(key, lambda: simulator), item)
            yield item, result

    def close(self) -> None:
        self._cache.close()
