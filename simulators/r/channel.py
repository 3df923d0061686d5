"""The connection to an R process: a socket on loopback, which R has on every system.

A simulator may close R's end, as ``closeAllConnections()`` does. R then connects again.
"""

import secrets
import socket
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

from ...core.system import Child

# How often a wait looks for R's end, and lets a time limit act.
_POLL_SECONDS = 0.05
_TOKEN_SECONDS = 5


class Channel:
    """Starts `command`, which finds the port and a token to send first in its environment."""

    def __init__(
        self, command: Sequence[str], folder: Path, environment: Mapping[str, str]
    ) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._token = secrets.token_hex(16)
        self._socket: socket.socket | None = None
        self._received = bytearray()
        address = f"{self._listener.getsockname()[1]} {self._token}"
        variables = {**environment, "SIMULATOR_CHANNEL": address}
        self._child = Child(command, stdin=DEVNULL, stdout=2, cwd=folder, env=variables)

    def send(self, content: bytes) -> None:
        """Send `content`. If R has gone, the next read says so."""
        if self._socket:
            with suppress(OSError):
                self._socket.settimeout(None)
                self._socket.sendall(content)
                self._socket.settimeout(_POLL_SECONDS)

    def read(self, size: int) -> bytes:
        """The next `size` bytes. Raises `EOFError` if R has ended."""
        ended = False
        while len(self._received) < size:
            if self._receive() or self._accept():
                continue
            if ended:
                raise EOFError
            ended = self._child.process.poll() is not None  # its last words may be on their way
        content = bytes(self._received[:size])
        del self._received[:size]
        return content

    def close(self) -> None:
        """End R and whatever it started."""
        self._child.end()
        self._hang_up()
        self._listener.close()

    def _receive(self) -> bool:
        if self._socket is None:
            return False
        try:
            content = self._socket.recv(1 << 16)
        except TimeoutError:
            return False
        except OSError:
            content = b""
        if not content:
            self._hang_up()
        self._received += content
        return bool(content)

    def _accept(self) -> bool:
        self._listener.settimeout(0 if self._socket else _POLL_SECONDS)
        try:
            caller, _ = self._listener.accept()
        except OSError:
            return False
        caller.settimeout(_TOKEN_SECONDS)
        with suppress(OSError):
            if secrets.compare_digest(caller.recv(len(self._token)), self._token.encode()):
                while self._receive():
                    pass
                self._hang_up()
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                caller.settimeout(_POLL_SECONDS)
                self._socket = caller
                return True
        caller.close()
        return False

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
