"""The address of a Ray cluster. Nothing here loads Ray."""

import socket

from ...core.errors import InputError
from .embedded import RayError


def host_and_port(address: str) -> tuple[str, int] | None:
    """The parts of `address`, or None for ``auto``, which Ray looks up itself."""
    if address == "auto":
        return None
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"'{address}' is not a Ray address. Write HOST:PORT, such as head:6379.")
    return host.strip("[]"), int(port)


def check_reachable(address: str, seconds: float = 10) -> str | None:
    """The host of `address`. Ray would go on trying a wrong address for minutes."""
    if (head := host_and_port(address)) is None:
        return None
    try:
        socket.create_connection(head, timeout=seconds).close()
    except (OSError, UnicodeError) as error:
        raise RayError(
            f"No Ray answers at {address} ({error}). Check the address, and that it is running."
        ) from None
    return head[0]
