"""Sending tasks to Ray, and finding out how each ended."""

import pickle
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice
from types import FunctionType
from typing import Any
from uuid import UUID

import cloudpickle
import numpy as np

from ..execution.loading import unpicklable_error
from ..pool import Task, WorkerDied
from ..source.closures import dumps
from ..source.simulator import Simulator
from .embedded import RayError
from .software import SoftwareCheck

_INLINE_BYTES = 64_000
_MOST_LOSSES = 20
# A simulator is to blame if it alone took this share of the memory in use on its machine.
_GREEDY = 0.25
_MOST_SHORTAGES = 4
_WAIT_SECONDS = 0.05
_WIND_DOWN_SECONDS = 1


class Shipped:
    """A simulator as workers get it: in each task if it is small, and else from Ray's store.

    A worker never fetches it for itself, since Ray would give its core to a new process meanwhile.
    """

    def __init__(self, simulator: Simulator, shares_queue: bool) -> None:
        import ray

        if simulator.unpicklable:
            raise unpicklable_error(simulator)
        self._function = _remote(shares_queue)
        self.software_check = SoftwareCheck(simulator)
        content = pickle.dumps(simulator.model_dump())
        # A task reads an array from the store without copying it.
        is_small = len(content) <= _INLINE_BYTES
        self._content = content if is_small else ray.put(np.frombuffer(content, np.uint8))

    def submit(self, task: Task) -> Any:
        """Ray's reference to the result of `task`."""
        parts = (task.simulator.fingerprint, _pickled(task.call), cloudpickle.dumps(task.item))
        return self._function.remote(pickle.dumps(parts), self._content)


@dataclass
class _Sent:
    """Ray does not say when a task starts, so it is taken to be when its turn has come."""

    task: Task
    shipped: Shipped
    losses: int
    started_at: float | None = None


class RayChannel:
    """Tasks that are running on Ray or waiting there, in the order in which they were sent."""

    def __init__(
        self,
        ship: Callable[[Simulator], Shipped],
        capacity: Callable[[], tuple[int, int]],
        check_alive: Callable[[], None],
    ) -> None:
        self._ship, self._capacity, self._check_alive = ship, capacity, check_alive
        self._sent: dict[Any, _Sent] = {}
        self._abandoned: dict[Any, float] = {}

    def room(self, queue: bool) -> int:
        running, waiting = self._capacity()
        return running + (waiting if queue else 0) - len(self._sent)

    def send(self, task: Task, losses: int = 0) -> None:
        shipped = self._ship(task.simulator)
        self._sent[shipped.submit(task)] = _Sent(task, shipped, losses)

    def collect(self) -> list[Task]:
        import ray

        self._end_abandoned()
        now, references = time.monotonic(), list(self._sent)
        for sent in islice(self._sent.values(), self._capacity()[0]):
            sent.started_at = sent.started_at or now
        ready, others = ray.wait(references, timeout=_WAIT_SECONDS)
        if not ready:
            self._check_alive()
            return []
        if others:
            ready += ray.wait(others, num_returns=len(others), timeout=0)[0]
        try:
            replies = ray.get(ready)
        except ray.exceptions.RayError:
            replies = list(map(_reply_or_error, ready))
        ended = (
            self._end(self._sent.pop(r), reply) for r, reply in zip(ready, replies, strict=True)
        )
        return list(filter(None, ended))

    def abandon(self, tasks: Iterable[Task]) -> None:
        """A warm worker is worth a short wait, and a hung one has to be killed."""
        if unwanted := set(tasks):
            for reference, sent in reversed(list(self._sent.items())):
                if sent.task in unwanted:
                    grace = _WIND_DOWN_SECONDS if sent.started_at else 0
                    self._abandoned[reference] = time.monotonic() + grace
                    del self._sent[reference]

    def close(self) -> None:
        import ray

        self.abandon(sent.task for sent in self._sent.values())
        while self._abandoned and ray.is_initialized():
            self._end_abandoned(_WAIT_SECONDS)

    def _end_abandoned(self, seconds: float = 0) -> None:
        import ray

        if not self._abandoned:
            return
        now = time.monotonic()
        for reference in [r for r, deadline in self._abandoned.items() if deadline <= now]:
            ray.cancel(reference, force=True)
            del self._abandoned[reference]
        if left := list(self._abandoned):
            for reference in ray.wait(left, num_returns=len(left), timeout=seconds)[0]:
                del self._abandoned[reference]

    def _end(self, sent: _Sent, reply: bytes | Exception) -> Task | None:
        """The task with its result, or None if it has been sent again."""
        from ray import exceptions

        task, now = sent.task, time.monotonic()
        if not isinstance(reply, Exception):
            task.result, description = pickle.loads(reply)
            if description:
                sent.shipped.software_check.check(description)
            return task
        self._check_alive()
        seconds = now - (sent.started_at or now)
        if isinstance(reply, exceptions.OutOfMemoryError):
            if not (problem := _memory_shortage(str(reply))):
                task.result = WorkerDied(seconds, out_of_memory=True)
                return task
            if sent.losses >= _MOST_SHORTAGES:
                raise RayError(problem)
        if isinstance(reply, exceptions.WorkerCrashedError):
            task.result = WorkerDied(seconds)
            return task
        if isinstance(reply, exceptions.RayTaskError) or sent.losses >= _MOST_LOSSES:
            raise RayError(
                "Ray could not run the work. Every node needs the same versions of Python "
                f"and Trialfront.\n{reply}"
            )
        self.send(task, sent.losses + 1)  # its node was lost, or short of memory
        return None


def _reply_or_error(reference: Any) -> bytes | Exception:
    import ray

    try:
        return bytes(ray.get(reference))
    except ray.exceptions.RayError as error:
        failure: Exception = error
        return failure


@lru_cache(maxsize=8)
def _pickled(call: Callable[..., Any]) -> bytes:
    return pickle.dumps(call) if isinstance(call, FunctionType) else dumps(call)


@cache
def _remote(shares_queue: bool) -> Any:
    import ray

    from .worker import execute

    # Ray's own retries would hide which trial it is that kills its worker.
    remote = ray.remote(num_cpus=1, max_retries=0, enable_task_events=False)(execute)
    # Ray keeps a queue for each function, and may never serve one while there are more queues than
    # workers. With the same identity in every job, the jobs share one queue and so take turns.
    # That needs a setting of the head's, so it is not done on a Ray that the user started.
    if shares_queue:
        remote._uuid = UUID(int=0)
    return remote


def _memory_shortage(report: str) -> str | None:
    """What to tell the user of Ray's `report`, or None if the simulator itself took the memory."""
    node = re.search(r"\(IP: ([^,]+),.*? was ([\d.]+)GB\D+([\d.]+)GB", report)
    if not node:
        return None
    ip, used, limit = node[1], float(node[2]), float(node[3])
    workers = re.findall(r"memory used[= ]([\d.]+)GB", report)
    # R runs beside its worker, and so appears only in the list of the largest processes.
    sessions = re.findall(r"^\d+\s+([\d.]+)\s+\S*/exec/R ", report, re.MULTILINE)
    own = max(map(float, workers + sessions), default=0)
    if own >= _GREEDY * used:
        return None
    return (
        f"The machine at {ip} is short of memory: {used:g} of {limit:g} GB are in use, and the "
        f"simulator took only {own:g}. Free some, use fewer workers, or raise "
        "RAY_memory_usage_threshold (0.95 by default). Work that was saved can be resumed."
    )
