"""Running calls on Ray's workers."""

import pickle
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from types import FunctionType
from typing import Any

import cloudpickle

from ..execution.loading import Loaded, unpicklable_error
from ..pool import ItemT, ResultT, WorkerDied
from ..source.closures import dumps
from ..source.simulator import Simulator
from . import connection
from .address import check_reachable
from .embedded import EmbeddedRay, RayError, available_cores
from .settings import credentials

# Results wait their turn behind a slow call, up to this many for each worker.
_WAITING = 4
_MOST_LOSSES = 20
_STORED = 16
_RECOUNT_SECONDS = 5
_WIND_DOWN_SECONDS = 1

_lock = threading.Lock()
_pools_of: Counter[EmbeddedRay] = Counter()


@dataclass
class _Task:
    item: Any
    reference: Any = None
    sent_at: float = 0.0
    losses: int = 0
    outcome: tuple[Exception | None, Any] | None = None


class RayPool:
    """Gives Ray one task for each worker at a time, so other drivers get their turn."""

    def __init__(self, workers: int | None, address: str | None) -> None:
        self._workers = workers
        self._address = address
        self._embedded: EmbeddedRay | None = None
        self._stored: dict[tuple[int, str], Any] = {}
        self._cores, self._counted_at = 1, -float("inf")
        self._probe_at = 0.0
        self._closed = False
        if not address and not connection.joined_by_user():
            self._workers = workers or available_cores()
            with _lock:
                fit = (ray for ray in _pools_of if ray.workers >= self.size and ray.alive())
                self._embedded = next(fit, None) or EmbeddedRay(self._workers)
                _pools_of[self._embedded] += 1

    @property
    def size(self) -> int:
        if self._workers:
            return self._workers
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:  # nodes come and go
            with self._connected():
                import ray

                self._cores = max(1, int(ray.cluster_resources().get("CPU", 0)))
            self._counted_at = time.monotonic()
        return self._cores

    def stream(
        self,
        simulator: Simulator,
        call: Callable[[Loaded, ItemT], ResultT],
        items: Iterable[ItemT],
    ) -> Generator[tuple[ItemT, ResultT | WorkerDied], None, None]:
        if simulator.unpicklable:
            raise unpicklable_error(simulator)
        pickled = pickle.dumps(call) if isinstance(call, FunctionType) else dumps(call)
        with self._connected() as epoch:
            stored = self._store(simulator, epoch)

            def send(task: _Task) -> None:
                item = cloudpickle.dumps(task.item)
                task.reference = _remote().remote(simulator.fingerprint, [stored], pickled, item)
                task.sent_at = time.monotonic()

            tasks: deque[_Task] = deque()
            unsent = (_Task(item) for item in items)
            try:
                while True:
                    size, running = self.size, [task for task in tasks if task.outcome is None]
                    room = min(size - len(running), _WAITING * size - len(tasks))
                    if room > 0 and (task := next(unsent, None)):
                        send(task)
                        tasks.append(task)
                    elif not tasks:
                        return
                    elif (outcome := tasks[0].outcome) is None:
                        self._wait(running, send)
                    elif outcome[0]:
                        raise outcome[0]
                    else:
                        yield tasks.popleft().item, outcome[1]
            finally:
                self._abandon([task.reference for task in tasks if task.outcome is None])

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._stored.clear()
        if self._embedded:
            with _lock:
                _pools_of[self._embedded] -= 1
                if _pools_of[self._embedded]:
                    return
                del _pools_of[self._embedded]
            connection.disconnect(self._address)
            self._embedded.close()

    def _connected(self) -> AbstractContextManager[int]:
        if self._closed:
            raise RayError("This runner has been closed.")
        if self._embedded is None:
            return connection.connected(self._address, {})
        connection.import_ray(credentials())  # while Ray is still starting
        self._address = self._embedded.address
        self._check_alive()
        return connection.connected(self._address, credentials())

    def _check_alive(self) -> None:
        if self._embedded and not self._embedded.alive():
            raise RayError("Ray stopped unexpectedly. Work that was saved can be resumed.")
        if not self._embedded and self._address and time.monotonic() > self._probe_at:
            check_reachable(self._address)
            self._probe_at = time.monotonic() + _RECOUNT_SECONDS

    def _store(self, simulator: Simulator, epoch: int) -> Any:
        import ray

        key = (epoch, simulator.fingerprint)
        if (reference := self._stored.get(key)) is None:
            if len(self._stored) >= _STORED:
                self._stored.clear()
            reference = self._stored[key] = ray.put(simulator.model_dump())
        return reference

    def _wait(self, running: list[_Task], send: Callable[[_Task], None]) -> None:
        """Wait for a task to end, and note how it did."""
        import ray
        from ray import exceptions

        ready, _ = ray.wait([task.reference for task in running], timeout=1)
        if not ready:
            self._check_alive()
            return
        task = next(task for task in running if task.reference == ready[0])
        seconds = time.monotonic() - task.sent_at
        try:
            task.outcome = pickle.loads(ray.get(task.reference))
        except exceptions.OutOfMemoryError:
            task.outcome = None, WorkerDied(seconds, out_of_memory=True)
        except exceptions.WorkerCrashedError:
            self._check_alive()
            task.outcome = None, WorkerDied(seconds)
        except exceptions.RayError as error:
            self._check_alive()
            task.losses += 1
            if isinstance(error, exceptions.RayTaskError) or task.losses > _MOST_LOSSES:
                raise RayError(
                    "Ray could not run the work. Every node needs the same versions of Python "
                    f"and Trialfront.\n{error}"
                ) from None
            send(task)  # its node was lost

    def _abandon(self, references: list[Any]) -> None:
        """Free the workers: a warm one is worth a short wait, and a hung one has to be killed."""
        import ray

        if references and ray.is_initialized():
            _, stuck = ray.wait(references, num_returns=len(references), timeout=_WIND_DOWN_SECONDS)
            for reference in stuck:
                ray.cancel(reference, force=True)


@cache
def _remote() -> Any:
    import ray

    from .worker import execute

    # Ray's own retries would hide which trial it is that kills its worker.
    return ray.remote(num_cpus=1, max_retries=0)(execute)
