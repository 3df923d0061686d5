"""Running calls on Ray's workers."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from ..execution.calls import read_signature
from ..pool import Channel, Task, stream
from ..source.simulator import Simulator
from . import connection
from .address import check_reachable
from .channel import RayChannel, Shipped
from .embedded import EmbeddedRay, RayError, RayStartError, available_cores
from .settings import credentials

_SHIPPED = 16
_PROBE_SECONDS = 2
# Tasks that wait inside Ray, for each worker. They start without this process's help, and they
# are what an autoscaler grows a cluster for.
_QUEUED = 3
_FEWEST_QUEUED_ON_A_CLUSTER = 16

_lock = threading.Lock()
_pools_of: Counter[EmbeddedRay] = Counter()


class RayPool:
    """The workers of a Ray, or as many of them as `workers` says."""

    def __init__(self, workers: int | None, address: str | None) -> None:
        self._workers = workers
        self._address = address
        self._embedded: EmbeddedRay | None = None
        self._shipped: dict[tuple[int, str], Shipped] = {}
        self._cores = 1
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
        if time.monotonic() > self._probe_at:
            with self._connected():
                self._check_alive()
        return self._cores

    @contextmanager
    def open(self) -> Iterator[Channel]:
        with self._connected() as epoch:
            channel = RayChannel(
                lambda simulator: self._ship(simulator, epoch), self._capacity, self._check_alive
            )
            with closing(channel):
                yield channel

    def load_everywhere(self, simulator: Simulator) -> None:
        with self._connected() as epoch:
            shipped = self._ship(simulator, epoch)
            for _ in range(self.size - 1):
                shipped.submit(Task(simulator, read_signature, None))

    def versions(self, simulator: Simulator) -> dict[str, str]:
        with self._connected() as epoch:
            software_check = self._ship(simulator, epoch).software_check
        if not software_check.has_checked_a_worker:
            list(stream(self, simulator, read_signature, [None]))
        return software_check.versions

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._shipped.clear()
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
        try:
            connection.import_ray(credentials())  # while Ray is still starting
        except ImportError as error:
            raise RayStartError(str(error)) from error
        self._address = self._embedded.address
        self._check_alive()
        return connection.connected(self._address, credentials())

    def _check_alive(self) -> None:
        if self._embedded and not self._embedded.alive():
            raise RayError("Ray stopped unexpectedly. Work that was saved can be resumed.")
        if not self._embedded and time.monotonic() > self._probe_at:
            if self._address:
                check_reachable(self._address)
            self._cores = connection.count_cores() or self._cores  # nodes come and go
            self._probe_at = time.monotonic() + _PROBE_SECONDS

    def _capacity(self) -> tuple[int, int]:
        """How many tasks run at once, and how many more may wait."""
        size = self.size
        if self._workers is None:
            return size, max(_QUEUED * size, _FEWEST_QUEUED_ON_A_CLUSTER)
        # Queue nothing in a Ray that has spare workers, since they would run it at once.
        is_all_of_it = self._embedded is not None and self._embedded.workers == size
        return size, _QUEUED * size if is_all_of_it else 0

    def _ship(self, simulator: Simulator, epoch: int) -> Shipped:
        key = (epoch, simulator.fingerprint)
        shipped = self._shipped.get(key)
        if shipped is None or shipped.software_check.is_broken:
            if len(self._shipped) >= _SHIPPED:
                self._shipped.clear()
            shipped = self._shipped[key] = Shipped(simulator, connection.head_is_ours())
        return shipped
