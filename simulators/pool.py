"""Where calls run: the interface, and the pool that is just the caller's own process."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, nullcontext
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
# Results wait their turn behind a slow call, up to this many for each worker.
_WAITING = 4


@dataclass(frozen=True)
class WorkerDied:
    """In place of a result: the worker's process ended `seconds` after it was given the call."""

    seconds: float
    out_of_memory: bool = False


@dataclass(eq=False)
class Task:
    """``call(loaded simulator, item)``. Its `result` may be an exception or a `WorkerDied`."""

    simulator: Simulator
    call: Callable[[Loaded, Any], Any]
    item: Any
    result: Any = None


class Channel(Protocol):
    """One thread's use of a pool. Tasks start in the order in which they are sent."""

    def room(self, queue: bool) -> int:
        """How many more tasks it takes: for the idle workers and, with `queue`, to wait in line."""

    def send(self, task: Task) -> None:
        """Have `task` run."""

    def collect(self) -> list[Task]:
        """The tasks that have ended, if any do within a moment."""

    def abandon(self, tasks: Iterable[Task]) -> None:
        """Free the workers of some tasks, which are then never collected."""


class Pool(Protocol):
    """Processes that run calls."""

    @property
    def size(self) -> int:
        """How many calls run at once."""

    def open(self) -> AbstractContextManager[Channel]:
        """A channel. Closing it abandons whatever it has not collected."""

    def load_everywhere(self, simulator: Simulator) -> None:
        """Have idle workers start to load `simulator`, so that they do it side by side."""

    def versions(self, simulator: Simulator) -> dict[str, str]:
        """What other processes that have run `simulator` ran it with."""

    def close(self) -> None:
        """Release the processes."""


def stream(
    pool: Pool,
    simulator: Simulator,
    call: Callable[[Loaded, ItemT], ResultT],
    items: Iterable[ItemT],
) -> Generator[tuple[ItemT, ResultT | WorkerDied], None, None]:
    """Each item with the result of `call`, in order. Items are taken as workers come free."""
    unsent = (Task(simulator, call, item) for item in items)
    tasks: deque[Task] = deque()
    ended: set[Task] = set()
    with pool.open() as channel:
        while True:
            has_room = channel.room(queue=False) > 0 and len(tasks) < _WAITING * pool.size
            if has_room and (task := next(unsent, None)):
                channel.send(task)
                tasks.append(task)
            elif not tasks:
                return
            elif tasks[0] not in ended:
                ended.update(channel.collect())
            else:
                task = tasks.popleft()
                ended.remove(task)
                if isinstance(task.result, Exception):
                    raise task.result
                yield task.item, task.result


class LocalPool:
    """Runs calls in this process, each when it is collected."""

    size = 1

    def __init__(self) -> None:
        self._cache = SimulatorCache(expendable=False)

    def open(self) -> AbstractContextManager[Channel]:
        return nullcontext(_LocalChannel(self._cache))

    def load_everywhere(self, simulator: Simulator) -> None:
        pass

    def versions(self, simulator: Simulator) -> dict[str, str]:
        return {}

    def close(self) -> None:
        self._cache.close()


class _LocalChannel:
    def __init__(self, cache: SimulatorCache) -> None:
        self._cache = cache
        self._task: Task | None = None

    def room(self, queue: bool) -> int:
        return 0 if self._task else 1

    def send(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[Task]:
        task, self._task = self._task, None
        if task is None:
            return []
        simulator = task.simulator
        # Closures with equal fingerprints still have separate variables, so cache them apart.
        key: Any = (simulator.fingerprint, simulator.original and id(simulator.original.function))
        with PROCESS_LOCK, in_callers_process(), global_streams_restored():
            task.result = task.call(self._cache.get(key, lambda: simulator), task.item)
        return [task]

    def abandon(self, tasks: Iterable[Task]) -> None:
        if self._task and self._task in tasks:
            self._task = None
