"""This process's one connection to Ray."""

import atexit
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...core.printing import stdout_diverted
from .address import check_reachable
from .embedded import RayError
from .settings import LOOPBACK, QUIET

logger = logging.getLogger(__name__)

_OWN_SIGNALS = {"RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1"}

_lock = threading.RLock()
_address: str | None = None
_users = 0
_connections = 0


def joined_by_user() -> bool:
    """Whether the user's own code has called `ray.init`."""
    return _address is None and "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def connected(address: str | None, credentials: Mapping[str, str]) -> Iterator[int]:
    """Stay connected to `address`, or with None to the user's own Ray.

    It yields a number that changes with each new connection, which invalidates stored objects.
    """
    global _users
    with _lock:
        if joined_by_user():
            pass
        elif address is None:
            raise RayError("The Ray that this runner used has been shut down. Make a new runner.")
        elif address != _address or not sys.modules["ray"].is_initialized():
            if _users:
                raise RayError("A process can use one Ray at a time. Use the same runner.")
            disconnect(_address)
            _connect(address, credentials)
        _users += 1
    try:
        yield _connections
    finally:
        with _lock:
            _users -= 1


def import_ray(credentials: Mapping[str, str]) -> None:
    """Import Ray with the settings for an embedded one, some of which it reads only then."""
    if "ray" not in sys.modules:
        with _lock, _environment(QUIET | LOOPBACK | _OWN_SIGNALS | dict(credentials)):
            import ray  # noqa: F401


def disconnect(address: str | None) -> None:
    """Leave `address`, if that is the Ray that this process joined."""
    global _address
    with _lock:
        if address is not None and address == _address:
            _address = None
            sys.modules["ray"].shutdown()


def _connect(address: str, credentials: Mapping[str, str]) -> None:
    global _address, _connections
    local = check_reachable(address) in ("127.0.0.1", "localhost", "::1")
    variables = QUIET | (LOOPBACK if local else {}) | dict(credentials)
    with _environment(variables | _OWN_SIGNALS), _own_sigterm(), stdout_diverted():
        import ray

        _adapt(ray, local)
        try:
            ray.init(
                address=address,
                log_to_driver=False,
                logging_level=logging.CRITICAL,
                # This keeps the caller's folder off the workers' import path.
                job_config=ray.job_config.JobConfig(_client_job=True),
            )
        except BaseException as error:
            ray.shutdown()
            if not isinstance(error, Exception):
                raise
            reason = str(error).strip().partition("\n")[0]
            if isinstance(error, ray.exceptions.AuthenticationError):
                reason = "set RAY_AUTH_MODE and RAY_AUTH_TOKEN as they are on the cluster."
            raise RayError(f"Cannot join the Ray at {address}: {reason}") from None
    _address = address
    _connections += 1
    # Registered after Ray's own handler, so run before it: that one sleeps to wait for logs.
    atexit.register(disconnect, address)


def _adapt(ray: Any, local: bool) -> None:
    """Apply the settings, in case Ray was imported before they were made."""
    if local:
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    ray._config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    # Ray prints the death of a worker on standard output, whatever its settings.
    ray._private.worker.print_to_stdstream = lambda data, *_, **__: logger.debug("Ray: %s", data)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _own_sigterm() -> Iterator[None]:
    """Take back SIGTERM, for which Ray installs a handler."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.SIG_DFL if handler is None else handler)
