"""The addresses of a Ray cluster and of this machine. Nothing here loads Ray."""

import ipaddress
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ...core.errors import InputError
from .embedded import RayError


class Route(NamedTuple):
    """A head's address in numbers, and the address of this machine from which it is reached."""

    head: str
    own_ip: str


def host_and_port(address: str) -> tuple[str, int] | None:
    """The parts of `address`, or None for ``auto``, which Ray looks up itself."""
    if address == "auto":
        return None
    if "://" in address:
        raise InputError(
            f"'{address}' is for Ray's client or dashboard, which Trialfront does not use. Give "
            "the head's own HOST:PORT, such as head:6379."
        )
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"'{address}' is not a Ray address. Write HOST:PORT, such as head:6379.")
    return host.strip("[]"), int(port)


def check_reachable(address: str, seconds: float = 10) -> Route | None:
    """The way to `address`, unless it is ``auto``. Ray would try a wrong one for minutes."""
    if (head := host_and_port(address)) is None:
        return None
    try:
        with socket.create_connection(head, timeout=seconds) as connection:
            theirs, own = connection.getpeername()[0], connection.getsockname()[0]
    except (OSError, UnicodeError) as error:
        raise RayError(
            f"No Ray answers at {address} ({error}). Check the address, and that it is running."
        ) from error
    return Route(f"[{theirs}]:{head[1]}" if ":" in theirs else f"{theirs}:{head[1]}", own)


def is_loopback(ip: str) -> bool:
    """Whether only this machine can reach `ip`."""
    return ipaddress.ip_address(ip).is_loopback


def own_ip(given: str | None) -> str:
    """This machine's address on its network: `given`, or else read from its interfaces.

    Ray would find it by pointing a socket at a public address.
    """
    status = psutil.net_if_stats()
    interfaces = {
        each.address: name
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if each.family == socket.AF_INET or (given and each.family == socket.AF_INET6)
        if name not in status or status[name].isup
    }
    outward = [ip for ip in interfaces if not is_loopback(ip)]
    if given:
        named: list[str] = []
        with suppress(OSError, UnicodeError):
            named = [str(each[4][0]) for each in socket.getaddrinfo(given, None)]
        if found := [ip for ip in named if ip in interfaces]:
            return min(found, key=is_loopback)
        problem = f"'{given}' is not an address of this machine"
    else:
        usual = [ip for ip in outward if interfaces[ip] == _default_interface()]
        if found := usual or (outward if len(outward) == 1 else []):
            return found[0]
        problem = "Say which of this machine's addresses the other machines can reach"
    choices = ", ".join(ip for ip in outward if "%" not in ip) or "it is on no network"
    raise InputError(f"{problem} ({choices}).", "--address")


def _default_interface() -> str | None:
    with suppress(OSError):
        table = Path("/proc/net/route").read_text(encoding="utf-8")
        routes = [line.split() for line in table.splitlines()[1:]]
        defaults = [(int(route[6]), route[0]) for route in routes if not int(route[7], 16)]
        return min(defaults)[1] if defaults else None
    return None
