"""Running one machine's part of a cluster for as long as it is wanted."""

import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NoReturn

from ...core.errors import InputError
from .address import Route, check_reachable, host_and_port, is_loopback, own_ip
from .embedded import LOCALHOST, Node, RayError

_FIRST_CONTACT_SECONDS = 60
_WATCH_SECONDS = 2

Say = Callable[[str], None]


def run_head(
    workers: int, environment: Mapping[str, str], ip: str, port: int, say: Say
) -> NoReturn:
    """Run a cluster's head, until it fails or this process is stopped."""
    try:
        socket.create_server((LOCALHOST if ip == LOCALHOST else "", port)).close()
    except OSError as error:
        raise InputError(f"cannot listen on {port}: {error.strerror}.", "--port") from None
    with Node(workers, environment, ip=ip, port=port) as node:
        say(f"The head is ready at {node.address}, with {workers} workers. Logs: {node.folder}")
        while node.alive():
            time.sleep(_WATCH_SECONDS)
    raise RayError("Ray stopped unexpectedly. Start the head again, and its nodes will rejoin.")


def run_member(
    workers: int, environment: Mapping[str, str], head: str, address: str | None, say: Say
) -> NoReturn:
    """Run a node that joins `head`, and joins again after being cut off or losing it."""
    if host_and_port(head) is None:
        raise InputError("give the head's HOST:PORT, such as head:6379.", "--join")
    given = own_ip(address) if address else None
    has_joined = False
    while True:
        route = _wait_for(head, None if has_joined else _FIRST_CONTACT_SECONDS, say)
        ip = given or route.own_ip
        if is_loopback(ip):
            ip = _ip_beside_head(head)
        with Node(workers, environment, ip=ip, join=route.head) as node:
            try:
                node.address  # noqa: B018 (waits until it is ready)
            except RayError as error:
                if not has_joined:
                    raise
                say(str(error))
                time.sleep(5 * _WATCH_SECONDS)
                continue
            has_joined = True
            say(f"Joined {head} from {ip}, with {workers} workers. Logs: {node.folder}")
            while node.alive() and not _refuses(route.head):
                time.sleep(_WATCH_SECONDS)
        say(f"Lost the cluster at {head}.")


def _ip_beside_head(head: str) -> str:
    """A head's own machine often knows it by a loopback address, which no other can reach."""
    with suppress(InputError, RayError):
        check_reachable(f"{(ip := own_ip(None))}:{head.rpartition(':')[2]}", _WATCH_SECONDS)
        return ip
    return LOCALHOST


def _wait_for(head: str, seconds: float | None, say: Say) -> Route:
    started, said = time.monotonic(), False
    while True:
        try:
            route = check_reachable(head)
        except RayError:
            if seconds is not None and time.monotonic() - started > seconds:
                raise
        else:
            assert route
            return route
        if not said:
            say(f"Waiting for the head at {head}.")
            said = True
        time.sleep(_WATCH_SECONDS)


def _refuses(head: str) -> bool:
    """Whether the head has certainly ended. Ray takes a minute to decide that."""
    try:
        check_reachable(head, _WATCH_SECONDS)
    except RayError as error:
        return isinstance(error.__cause__, ConnectionRefusedError)
    return False
