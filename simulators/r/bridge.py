"""An R function, in an R process of its own, as a Python function. bridge.R has the protocol."""

import os
import re
import struct
import warnings
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...core.system import find_rscript, utf8_locale
from ..execution.draws import FINDING, Draws, Seed
from ..execution.outputs import BadOutput
from ..execution.reads import Reads
from ..execution.signature import Signature
from ..execution.surroundings import ONE_THREAD, is_private
from ..previews.call import goes_on
from ..source.files import LEFT_BEHIND
from ..source.simulator import Simulator
from .channel import Channel
from .values import from_r, to_r

_MOST_TEXT_BYTES = 1 << 20
_SCRIPTS = ("bridge.R", "streams.R", "reads.R", "preview.R", "mixed.R")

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
        self._queue: deque[tuple[list[int], dict[str, Any], list[Draws] | None]] = deque()
        self._sent = 0
        self._seeds: list[Seed] = []
        self._channel: Channel | None = None
        self.has_run = False
        # Of the last trial that was watched: the last error that it caught, and whether it forked.
        self.caught, self.forked = "", False
        # While this is a list, tf_fit_mixed gives lme4's fits, and adds how far ours are from them.
        self.gaps_from_lme4: list[tuple[float, ...]] | None = None
        self.start()

    def __call__(self, rng: np.random.Generator, /, **arguments: Any) -> dict[str, float | str]:
        self.expect(rng.bytes(24), arguments)
        return self.next_result()

    def expect(
        self, entropy: bytes, arguments: dict[str, Any], watched: list[Draws] | None = None
    ) -> None:
        """Queue a trial, and have what it draws added to `watched`.

        Sending many at once spares R and Python from waking each other.
        """
        # Six words of 30 bits, never zero, are a valid state of L'Ecuyer's generator.
        state = [(word >> 2) + 1 for word in struct.unpack_from("<6I", entropy)]
        self._queue.append((state, arguments, watched))

    @property
    def next_trial(self) -> tuple[list[int], dict[str, Any]]:
        """The generator's state and the arguments of the first trial in the queue."""
        return self._queue[0][:2]

    def forget(self) -> None:
        """Drop the trials that are queued."""
        if self._sent:
            self.stop()
        self._queue.clear()

    def next_result(self) -> dict[str, float | str]:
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
        strings, labels = strings[: len(numbers)], strings[len(numbers) :]
        outputs: dict[str, float | str] = dict(zip(strings, numbers, strict=True))
        if len(outputs) < len(strings):
            raise BadOutput(f"two outputs are named '{max(strings, key=strings.count)}'.")
        return outputs | dict(zip(labels[::2], labels[1::2], strict=True)) if labels else outputs

    def start(self) -> None:
        """Start R and load the simulator's file, unless that has been done."""
        if self._channel:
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
            _, reads, _ = self._receive()
        except BaseException:
            self.stop()
            raise
        defaults = dict(zip(strings[::2], strings[1::2], strict=True))
        before_dots = list(defaults)[: list(defaults).index("...")] if "..." in defaults else []
        takes_any = defaults.pop("...", None) is not None
        self.signature = Signature(
            required=[name for name, default in defaults.items() if not default],
            optional={name: from_r(default) for name, default in defaults.items() if default},
            takes_any=takes_any,
            abbreviable=before_dots,
            versions=dict(zip(versions[::2], versions[1::2], strict=True)),
            reads=_reads(reads),
        )

    def stop(self) -> None:
        """End R."""
        channel, self._channel = self._channel, None
        self._last_arguments, self._sent = "", 0
        if channel:
            channel.close()

    def _ask(self) -> _Reply:
        try:
            if not self._sent:
                self.start()
                self._send()
            self._sent -= 1
            self.has_run = True
            self._seeds = []
            return self._receive()
        except BaseException:
            self.stop()
            raise

    def _send(self) -> None:
        numbers, texts = [], b""
        for state, arguments, watched in self._queue:
            if len(texts) > _MOST_TEXT_BYTES:
                break
            # NumPy abbreviates and rounds what it shows of an array.
            shown = repr(arguments)
            same = shown == self._last_arguments and "array(" not in shown
            text = b"" if same else to_r(arguments).encode()
            numbers += [len(text), watched is not None, *state]
            texts += text
            self._last_arguments = shown
            self._sent += 1
        assert self._channel
        sizes = struct.pack(f"{2 + len(numbers)}i", self._sent, len(texts), *numbers)
        self._channel.send(sizes + texts)

    def _launch(self) -> None:
        if (rscript := find_rscript()) is None:
            raise InputError(
                "This simulator is written in R, and Rscript is not on the PATH of the machine "
                "that runs it. Install R 4.0 or later: 'apt install r-base-core' on Debian or "
                "Ubuntu, 'brew install r' on macOS, or see https://cran.r-project.org."
            )
        environment = {k: v for k, v in os.environ.items() if not is_private(k)}
        environment |= ONE_THREAD | utf8_locale() | {"TMPDIR": str(self._scratch)}
        scripts = [str(Path(__file__).with_name(name)) for name in _SCRIPTS]
        settings = [f"./{self._simulator.entry}", self._simulator.function]
        command = [rscript, "--no-save", "--no-restore", *scripts, *settings]
        self._channel = Channel(command, self._folder, environment)

    def _receive(self) -> _Reply:
        """The next reply, after passing on any warnings and noting what was drawn."""
        while True:
            count, length = map(int, struct.unpack("2d", self._read(16)))
            body = self._read(8 * count + length)
            kind, *strings = body[8 * count : -1].decode(errors="replace").split("\0")
            if kind == "mixed":
                self._fit_mixed(np.frombuffer(body, count=count))
                continue
            numbers = struct.unpack_from(f"{count}d", body)
            if kind == "warning":
                warnings.warn(strings[0].strip(), RWarning, stacklevel=1)
            elif kind == "slip":
                warnings.warn(f"{FINDING}{strings[0]}", RWarning, stacklevel=1)
            elif kind == "mixed gaps" and self.gaps_from_lme4 is not None:
                self.gaps_from_lme4.append(numbers)
            elif kind == "completed":
                text = f"R took ${strings[0]} for '{strings[1]}', which starts the same way."
                warnings.warn(f"{FINDING}{text} Write the name in full.", RWarning, stacklevel=1)
            elif kind == "preview":
                assert self._channel
                self._channel.send(bytes([goes_on(dict(zip(strings, numbers, strict=True)))]))
            elif kind == "seed":
                self._seeds.append(_seed(*strings))
            elif kind == "draws" and (watched := self._queue[0][2]) is not None:
                ends: dict[str, Any] = {"R's generator": strings[0]} if strings[0] else {}
                watched.append(Draws(self._seeds, ends, bool(numbers[0])))
                self.caught, self.forked = strings[1], bool(numbers[1])
            else:
                return kind, strings, numbers

    def _fit_mixed(self, request: Array) -> None:
        from .mixed.fits import answer  # which loads Numba

        numbers = answer(request, comparing=self.gaps_from_lme4 is not None)
        assert self._channel
        self._channel.send(struct.pack(f"{1 + len(numbers)}d", len(numbers), *numbers))

    def _read(self, size: int) -> bytes:
        assert self._channel
        try:
            return self._channel.read(size)
        except EOFError:
            raise RError(
                "R ended: it crashed, was killed, or the simulator called quit()."
            ) from None


def _reads(pairs: list[str]) -> Reads:
    fields: dict[str, Any] = {}
    for field, value in zip(pairs[::2], pairs[1::2], strict=True):
        fields.setdefault(field, []).append(value)
    return Reads(**fields | {"drops_rest": "drops_rest" in fields})


def _seed(value: str, call: str) -> Seed:
    action = f"sets the seed {value}" if value else "starts the generator again with no seed"
    return Seed(value, f"{call.removeprefix('./')} {action}")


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
    elif re.search("cannot open|could not find function|does not exist", message):
        message += f". {LEFT_BEHIND}"
    return InputError(f"The simulator cannot be loaded. {message}")
