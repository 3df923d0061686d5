"""The Ray that a server's jobs share: its own, someone else's, or none."""

import os
import threading
import time

from ...core.errors import InputError
from ...simulators.cluster.address import check_reachable, host_and_port
from ...simulators.cluster.embedded import EmbeddedRay, RayError
from ..settings import Settings
from .environment import without_secrets

PROBE_SECONDS = 5.0


class Cluster:
    """Never imports Ray: an embedded one has a process of its own, and job processes join it."""

    def __init__(self, settings: Settings) -> None:
        self._workers, self._address = settings.workers, settings.ray_address
        if self._address and self._workers == 0:
            raise InputError("0 workers use no Ray, so they cannot use a Ray address. Choose one.")
        self._head = host_and_port(self._address) if self._address else None
        self._embedded: EmbeddedRay | None = None
        self._answered_at: float | None = None
        self._lock = threading.Lock()

    def join(self) -> tuple[str | None, dict[str, str]]:
        """The address and the environment for a job process, once Ray is ready."""
        environment = without_secrets(os.environ)
        if self._workers == 0:
            return None, environment
        if self._address:
            # Jobs wait for a cluster that is down, where each would otherwise fail in its turn.
            if not self._answers():
                raise RayError(f"No Ray answers at {self._address}. Jobs will wait until one does.")
            return self._address, environment
        with self._lock:
            ray = self._embedded = self._embedded or EmbeddedRay(self._workers, environment)
        return ray.address, environment | ray.environment()

    @property
    def lost(self) -> bool:
        """Whether a Ray that job processes have joined is gone."""
        if embedded := self._embedded:
            return not embedded.alive()
        if self._answered_at is None or time.monotonic() - self._answered_at < PROBE_SECONDS:
            return False
        return not (self._answers() or self._answers())

    def close(self) -> None:
        """Stop an embedded Ray. The next `join` starts another."""
        with self._lock:
            embedded, self._embedded, self._answered_at = self._embedded, None, None
        if embedded:
            embedded.close()

    def _answers(self) -> bool:
        if self._head is None or self._address is None:
            return True
        try:
            check_reachable(self._address, seconds=3)
        except RayError:
            return False
        self._answered_at = time.monotonic()
        return True
