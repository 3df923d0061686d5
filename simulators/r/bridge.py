"""An R function, in an R process of its own, as a Python function. bridge.R has the protocol."""

import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import warnings
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, suggest
from ..execution.outputs import BadOutput
from ..execution.signature import Signature
from ..execution.surroundings import ONE_THREAD, is_private
from ..source.simulator import Simulator
from .values import from_r, to_r

# An R process that is busy would not notice its input closing. This shell's own input closes when
# Python ends, however that comes about, and it then ends R and whatever R started.
_WATCHED = 'exec {spare}<&0; (read -r line <&{spare}; kill -9 0) {closed} & exec "$@" </dev/null'
# What any pipe holds. With more, both sides could be left waiting to write.
_PIPE_BYTES = 4096
_UTF8 = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"

_Reply = tuple[str, list[str], tuple[float, ...]]


class RError(Exception):
    """An error in R. `calls` is R's traceback."""

    def __init__(self, message: str, calls: str = "") -> None:
        super().__init__(message)
        self.calls = calls
        if calls:
            self.add_note(calls)


class RWarning(UserWarning):
    """A warning or message from R."""


class RFunction:
    """Calls an R simulator. R is started again if a trial ended it or had to be cut short."""

    def __init__(self, simulator: Simulator, folder: Path, scratch: Path) -> None:
        self._simulator = simulator
        self._folder = folder
        self._scratch = scratch
        self._last_arguments = ""
        self._queue: deque[tuple[list[int], dict[str, Any]]] = deque()
        self._sent = 0
        self._process: subprocess.Popen[bytes] | None = None
        self.start()

    def __call__(self, rng: np.random.Generator, /, **arguments: Any) -> dict[str, float]:
        self.expect(rng.bytes(24), arguments)
        return self.next_result()

    def expect(self, entropy: bytes, arguments: dict[str, Any]) -> None:
        """Queue a trial. Sending many at once spares R and Python from waking each other."""
        # Six words of 30 bits, never zero, are a valid state of L'Ecuyer's generator.
        state = [(word >> 2) + 1 for word in struct.unpack_from("<6I", entropy)]
        self._queue.append((state, arguments))

    def forget(self) -> None:
        """Drop the trials that are queued."""
        if self._sent:
            self.stop()
        self._queue.clear()

    def next_result(self) -> dict[str, float]:
        """The outputs of the first trial in the queue."""
        try:
            kind, strings, numbers = self._ask()
        except RError:  # R has ended, which may be none of the trial's doing
            kind, strings, numbers = self._ask()
        finally:
            self._queue.popleft()
        if kind == "error":
            raise _error(strings)
        if kind == "refused":
            raise BadOutput(strings[0])
        if len(outputs := dict(zip(strings, numbers, strict=True))) < len(strings):
            raise BadOutput(f"two outputs are named '{max(strings, key=strings.count)}'.")
        return outputs

    def start(self) -> None:
        """Start R and load the simulator's file, unless that has been done."""
        if self._process:
            return
        entry, name = self._simulator.entry, self._simulator.function
        try:
            self._launch()
            with warnings.catch_warnings(action="ignore"):
                kind, strings, _ = self._receive()
            if kind == "error":
                raise _loading_error(str(entry), strings)
            if kind == "missing":
                raise InputError(f"{entry} has no function '{name}'. {suggest(name, strings)}")
            _, versions, _ = self._receive()
        except BaseException:
            self.stop()
            raise
        defaults = dict(zip(strings[::2], strings[1::2], strict=True))
        takes_any = defaults.pop("...", None) is not None
        self.signature = Signature(
            required=[name for name, default in defaults.items() if not default],
            optional={name: from_r(default) for name, default in defaults.items() if default},
            takes_any=takes_any,
            versions=dict(zip(versions[::2], versions[1::2], strict=True)),
        )

    def stop(self) -> None:
        """End R."""
        process, self._process = self._process, None
        self._last_arguments, self._sent = "", 0
        if process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            for pipe in (process.stdin, self._requests, self._replies):
                with suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
            process.wait()

    def _ask(self) -> _Reply:
        try:
            if not self._sent:
                self.start()
                self._send()
            self._sent -= 1
            return self._receive()
        except BaseException:
            self.stop()
            raise

    def _send(self) -> None:
        requests = b""
        for state, arguments in self._queue:
            # NumPy abbreviates and rounds what it shows of an array.
            same = (shown := repr(arguments)) == self._last_arguments and "array(" not in shown
            text = b"" if same else to_r(arguments).encode()
            request = struct.pack("7i", len(text), *state) + text
            if requests and len(requests) + len(request) > _PIPE_BYTES:
                break
            requests += request
            self._last_arguments = shown
            self._sent += 1
        with suppress(BrokenPipeError):  # reading finds that R has gone, and says so
            self._requests.write(requests)
            self._requests.flush()

    def _launch(self) -> None:
        rscript = _find_rscript()
        environment = {k: v for k, v in os.environ.items() if not is_private(k)}
        environment |= ONE_THREAD | {"TMPDIR": str(self._scratch), "LC_ALL": _UTF8}
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        theirs = (their_requests, their_replies)
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        script = [rscript, "--no-save", "--no-restore", str(Path(__file__).with_suffix(".R"))]
        settings = [*(f"/dev/fd/{end}" for end in theirs), f"./{self._simulator.entry}"]
        spare = min({7, 8, 9}.difference(theirs))
        watched = _WATCHED.format(spare=spare, closed=" ".join(f"{end}<&-" for end in theirs))
        try:
            self._process = subprocess.Popen(
                [_shell(), "-c", watched, "r", *script, *settings, self._simulator.function],
                stdin=subprocess.PIPE,
                stdout=2,
                pass_fds=theirs,
                cwd=self._folder,
                env=environment,
                start_new_session=True,
            )
        finally:
            for end in theirs:
                os.close(end)

    def _receive(self) -> _Reply:
        """The next reply, after passing on any warnings."""
        while True:
            count, length = map(int, struct.unpack("2d", self._read(16)))
            body = self._read(8 * count + length)
            kind, *strings = body[8 * count : -1].decode(errors="replace").split("\0")
            if kind != "warning":
                return kind, strings, struct.unpack_from(f"{count}d", body)
            warnings.warn(strings[0].strip(), RWarning, stacklevel=1)

    def _read(self, size: int) -> bytes:
        if len(content := self._replies.read(size)) < size:
            raise RError("R ended: it crashed, was killed, or the simulator called quit().")
        return content


def _shell() -> str:
    # The plainest shells cannot close a descriptor above 9.
    return shutil.which("bash") or "/bin/bash"


def _find_rscript() -> str:
    home = os.environ.get("R_HOME")
    if found := shutil.which("Rscript") or (home and shutil.which(Path(home, "bin", "Rscript"))):
        return str(found)
    raise InputError(
        "This simulator is written in R, and Rscript is not on the PATH of the machine that runs "
        "it. Install R 4.0 or later: 'apt install r-base-core' on Debian or Ubuntu, 'brew install "
        "r' on macOS, or see https://cran.r-project.org."
    )


def _error(strings: list[str]) -> RError:
    message, *calls = strings
    lines = [f"  {call.removeprefix('./')}" for call in calls]
    heading = ["R traceback (most recent call last):"] if lines else []
    return RError(f"R error: {message}", "\n".join([*heading, *lines, f"Error: {message}"]))


def _loading_error(entry: str, strings: list[str]) -> InputError:
    message = strings[0].removeprefix("./")
    if syntax := re.match(r"(.+?):(\d+):\d+: (.*)", message, re.DOTALL):
        message = f"{syntax[1]}, line {syntax[2]}: {syntax[3]}"
    else:
        message = f"{entry}: {message}"
    if package := re.search(r"there is no package called .([\w.]+)", message):
        message += f'. Install it in R with install.packages("{package[1]}").'
    return InputError(f"The simulator cannot be loaded. {message}")
