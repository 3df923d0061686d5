"""An R function, in an R process of its own, as a Python function. bridge.R has the protocol."""

import math
import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, suggest
from ..execution.outputs import BadOutput
from ..execution.signature import Signature
from ..execution.surroundings import ONE_THREAD, is_private
from ..source.simulator import Simulator

# An R process that is busy would not notice its input closing. This shell's own input closes when
# Python ends, however that comes about, and it then ends R and whatever R started.
_WATCHED = 'exec 9<&0; (read -r line <&9; kill -9 0) {closed} & exec "$@" </dev/null'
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
        self._process: subprocess.Popen[bytes] | None = None
        self.start()

    def __call__(self, rng: np.random.Generator, /, **arguments: Any) -> dict[str, float]:
        # Six words of 30 bits, never zero, are a valid state of L'Ecuyer's generator.
        state = [(word >> 34) + 1 for word in rng.bit_generator.random_raw(6).tolist()]
        try:
            kind, strings, numbers = self._ask(state, arguments)
        except RError:  # R has ended, which may be none of the trial's doing
            kind, strings, numbers = self._ask(state, arguments)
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
        except BaseException:
            self.stop()
            raise
        defaults = dict(zip(strings[::2], strings[1::2], strict=True))
        takes_any = defaults.pop("...", None) is not None
        self.signature = Signature(
            required=[name for name, default in defaults.items() if not default],
            optional={name: _from_r(default) for name, default in defaults.items() if default},
            takes_any=takes_any,
        )

    def stop(self) -> None:
        """End R."""
        process, self._process, self._last_arguments = self._process, None, ""
        if process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            for pipe in (process.stdin, self._requests, self._replies):
                with suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
            process.wait()

    def _ask(self, state: list[int], arguments: dict[str, Any]) -> _Reply:
        self.start()
        text = b""
        # NumPy abbreviates and rounds what it shows of an array.
        if (shown := repr(arguments)) != self._last_arguments or "array(" in shown:
            text, self._last_arguments = _to_r(arguments).encode(), shown
        try:
            with suppress(BrokenPipeError):  # reading finds that R has gone, and says so
                self._requests.write(struct.pack("7i", len(text), *state) + text)
                self._requests.flush()
            return self._receive()
        except BaseException:
            self.stop()
            raise

    def _launch(self) -> None:
        rscript = _find_rscript()
        environment = {k: v for k, v in os.environ.items() if not is_private(k)}
        environment |= ONE_THREAD | {"TMPDIR": str(self._scratch), "LC_ALL": _UTF8}
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        theirs = (their_requests, their_replies)
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        script = [rscript, "--no-save", "--no-restore", str(Path(__file__).with_suffix(".R"))]
        settings = [*(f"/dev/fd/{end}" for end in theirs), f"./{self._simulator.entry}"]
        watched = _WATCHED.format(closed=" ".join(f"{end}<&-" for end in theirs))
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


def _to_r(value: Any) -> str:
    """R code for `value`, in ASCII. Whole numbers become doubles, as when typed in R."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        if math.isfinite(value):
            return float(value).hex()  # R reads decimals with an error in the last place
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, str):
        return f"intToUtf8(c({', '.join(str(ord(letter)) for letter in value)}))"
    if isinstance(value, Mapping):
        items, names = ", ".join(map(_to_r, value.values())), _to_r([*map(str, value)])
        return f"`names<-`(list({items}), {names})" if value else "list()"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_to_r, value))
        for kinds in ((bool,), (int, float), (str,)):
            if all(type(item) in kinds for item in value):
                return f"c({items})"
        return f"list({items})"
    raise TypeError(f"a {type(value).__name__} cannot be passed to R")


def _from_r(default: str) -> Any:
    """A default as a plain value, or else as R wrote it."""
    if default in (constants := {"TRUE": True, "FALSE": False, "NULL": None}):
        return constants[default]
    if default.count('"') == 2 and default[0] == default[-1] == '"':
        return default[1:-1]
    with suppress(ValueError):
        if math.isfinite(number := float(default.removesuffix("L"))):
            return int(number) if number.is_integer() else number
    return default
