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

from ...core.system import stdout_diverted
from .address import Route, check_reachable, is_loopback
from .embedded import Node, RayError
from .host import HEAD, explain
from .settings import QUIET

logger = logging.getLogger(__name__)

_OWN_SIGNALS = {"RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1"}

# The name of a node that ends with the process that it serves, and so is of no use to another.
_PRIVATE = "trialfront-driver"
_GCS_SECONDS = 20

_lock = threading.RLock()
_address: str | None = None
_own_node: Node | None = None
_users = 0
_connections = 0
_head_is_ours = False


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
    except RayError as error:
        # A minute after losing its head, Ray ends any process that is still connected.
        if isinstance(error.__cause__, OSError) and _users == 1:
            disconnect(address)
        raise
    finally:
        with _lock:
            _users -= 1


def head_is_ours() -> bool:
    """Whether Trialfront started the head of the Ray that this process has joined."""
    return _head_is_ours


def count_cores() -> int:
    """The cluster's cores, or 0 if its head does not answer. Ray's own count would wait for it.

    Raises:
        RayError: Another head has taken its place. Ray would wait for the old one without end.
    """
    ray = sys.modules["ray"]
    try:
        nodes = ray._private.worker.global_worker.gcs_client.get_all_node_info(_GCS_SECONDS)
    except ray.exceptions.AuthenticationError as error:
        raise RayError(
            f"The head at {_address} has been restarted. Work that was saved can be resumed."
        ) from error
    except ray.exceptions.RayError:
        return 0
    return int(sum(n.resources_total.get("CPU", 0) for n in nodes.values() if n.state == n.ALIVE))


def import_ray(credentials: Mapping[str, str]) -> None:
    """Import Ray with the settings for an embedded one, some of which it reads only then."""
    if "ray" not in sys.modules:
        with _lock, _environment(QUIET | _OWN_SIGNALS | dict(credentials)):
            import ray  # noqa: F401


def disconnect(address: str | None) -> None:
    """Leave `address`, if that is the Ray that this process joined."""
    global _address
    with _lock:
        if address is not None and address == _address:
            _address = None
            _shut_down()


def _shut_down() -> None:
    global _own_node, _head_is_ours
    sys.modules["ray"].shutdown()
    _head_is_ours = False
    if _own_node:
        _own_node.close()
        _own_node = None


def _connect(address: str, credentials: Mapping[str, str]) -> None:
    global _address, _connections
    route = check_reachable(address)
    variables = QUIET | _OWN_SIGNALS | dict(credentials)
    if "RAY_AUTH_TOKEN" in os.environ:
        variables.setdefault("RAY_AUTH_MODE", os.environ.get("RAY_AUTH_MODE", "token"))
    with _environment(variables), _own_sigterm(), stdout_diverted():
        import ray

        _adapt(ray)
        try:
            ray.init(
                address=route.head if route else address,
                log_to_driver=False,
                logging_level=logging.CRITICAL,
                # This keeps the caller's folder off the workers' import path.
                job_config=ray.job_config.JobConfig(_client_job=True),
                **(_local_node(ray, route) if route else {}),
            )
        except BaseException as error:
            _shut_down()
            if not isinstance(error, Exception):
                raise
            reason = str(error).removeprefix("Ray did not start: ")
            reason = reason if isinstance(error, RayError) else explain(error)
            raise RayError(f"Cannot join the Ray at {address}: {reason}") from None
    _address = address
    _connections += 1
    # Registered after Ray's own handler, so run before it: that one sleeps to wait for logs.
    atexit.register(disconnect, address)


def _local_node(ray: Any, route: Route) -> dict[str, str]:
    """The node through which to use the cluster, as arguments of `ray.init`.

    It has to be on this machine, with files that this process can use. If there is none such, one
    with no workers is started.
    """
    global _own_node, _head_is_ours
    client = ray._raylet.GcsClient(address=route.head)
    nodes = [n for n in client.get_all_node_info(_GCS_SECONDS).values() if n.state == n.ALIVE]
    _head_is_ours = any(node.node_name == HEAD for node in nodes)
    running_here = ray._private.services.find_node_ids()
    for node in sorted(nodes, key=lambda node: not node.is_head_node):
        is_usable = node.node_id.hex() in running_here and node.node_name != _PRIVATE
        if is_usable and all(
            os.access(p, os.W_OK) for p in (node.raylet_socket_name, node.temp_dir)
        ):
            return {"_node_ip_address": node.node_manager_address, "_temp_dir": node.temp_dir}
    heads = (node.node_manager_address for node in nodes if node.is_head_node)
    ip = next(heads, route.own_ip) if is_loopback(route.own_ip) else route.own_ip
    _own_node = Node(0, os.environ, ip=ip, join=route.head, name=_PRIVATE)
    _own_node.address  # noqa: B018 (waits until it is ready)
    return {"_node_ip_address": ip, "_temp_dir": str(_own_node.folder)}


def _adapt(ray: Any) -> None:
    """Apply the settings, in case Ray was imported before they were made."""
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
