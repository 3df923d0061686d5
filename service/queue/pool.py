"""The server's side of its job processes, which are kept warm from one job to the next."""

import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import psutil
from pydantic import BaseModel

from ...core.system import detached, kill_group
from ..records import Failure
from .messages import Order, Reply, Setup

logger = logging.getLogger("trialfront.queue")

NICENESS = 5  # the API answers first
MAX_ORDERS = 500
MAX_RESIDENT_BYTES = 2**30
MAX_IDLE_SECONDS = 900


class JobProcess:
    """One process. `reply` is None while it works on an order; its death is a reply too."""

    def __init__(
        self, setup: Setup, environment: dict[str, str], on_reply: Callable[[], None]
    ) -> None:
        self.team: str | None = None
        self.orders = 0
        self.reply: Reply | None = None
        self.idle_since = time.monotonic()
        self._on_reply, self._replied = on_reply, threading.Event()
        self._ending: Reply | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.job_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            **detached(),  # so that Ctrl-C reaches the server alone
        )
        self.pid = self._process.pid
        if sys.platform != "win32":
            with suppress(psutil.Error):
                psutil.Process(self.pid).nice(psutil.Process().nice() + NICENESS)
        self._write(setup)
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()
        threading.Thread(target=self._relay, args=(self._process.stderr,), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._ending is None

    @property
    def worn(self) -> bool:
        """Whether to replace the process, so that memory which a library holds on to is freed."""
        try:
            resident = psutil.Process(self.pid).memory_info().rss
        except psutil.Error:
            return True
        return self.orders >= MAX_ORDERS or bool(resident > MAX_RESIDENT_BYTES)

    def send(self, order: Order) -> None:
        self.orders += 1
        self.reply = None
        self._replied.clear()
        if self._ending is None:
            self._write(order)
        else:
            self._answer(self._ending)

    def wait(self, seconds: float) -> Reply | None:
        self._replied.wait(seconds)
        return self.reply

    def kill(self) -> None:
        """End the process at once. All that it has done is in the store."""
        if self._process.returncode is None:
            self._kill_group()
            self._process.wait()

    def _kill_group(self) -> None:
        if kill_group(self.pid) or self._process.returncode is not None:
            return
        with suppress(psutil.Error):
            for child in psutil.Process(self.pid).children(recursive=True):
                child.kill()
        self._process.kill()

    def _write(self, message: BaseModel) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which `_listen` will report
            self._process.stdin.write(message.model_dump_json().encode() + b"\n")
            self._process.stdin.flush()

    def _answer(self, reply: Reply) -> None:
        self.reply = reply
        self._replied.set()
        self._on_reply()

    def _listen(self, replies: IO[bytes]) -> None:
        with replies:
            for line in replies:
                if line.endswith(b"\n"):
                    self._answer(Reply.model_validate_json(line))
        message = f"The job's process {_fate(self._process.wait())}."
        self._kill_group()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._ending = Reply(failure=Failure(cause="crash", message=message))
        if self.reply is None:
            self._answer(self._ending)

    def _relay(self, output: IO[bytes]) -> None:
        with output:
            while line := output.readline(10_000):
                if text := line.decode(errors="replace").rstrip():
                    logger.info("output", extra={"fields": {"pid": self.pid, "text": text}})


class Pool:
    """Idle processes. Each serves one team, so that no team's code lingers in another's job."""

    def __init__(self, start: Callable[[], JobProcess], size: int) -> None:
        self._start, self._size = start, size
        self._idle: list[JobProcess] = []
        self._current: set[JobProcess] = set()
        self._lock = threading.Lock()
        self.used = False

    def take(self, team: str | None) -> JobProcess:
        with self._lock:
            self.used = True
            fit = [each for each in self._idle if each.alive and each.team in (team, None)]
            if fit:
                self._idle.remove(fit[-1])
        process = fit[-1] if fit else self._start()
        with self._lock:
            self._current.add(process)
        process.team = team
        return process

    def give_back(self, process: JobProcess) -> None:
        """Keep a process for the next job, unless it may be in a bad state."""
        reply = process.reply
        sound = process.orders == 0 or (
            reply is not None
            and (reply.failure is None or reply.failure.cause in ("input", "simulator"))
        )
        with self._lock:
            if sound and process in self._current and process.alive and not process.worn:
                process.idle_since = time.monotonic()
                self._idle.append(process)
                return
        self.discard(process)

    def discard(self, process: JobProcess) -> None:
        with self._lock:
            self._current.discard(process)
        process.kill()

    def trim(self) -> None:
        """End the processes that have idled longest, and keep the latest warm."""
        with self._lock:
            while len(self._idle) > self._size or (
                len(self._idle) > 1
                and time.monotonic() - self._idle[0].idle_since > MAX_IDLE_SECONDS
            ):
                process = self._idle.pop(0)
                self._current.discard(process)
                process.kill()

    def clear(self) -> None:
        """End every process, idle or not."""
        with self._lock:
            processes, self._current, self._idle = self._current, set(), []
            self.used = False
        for process in processes:
            process.kill()


def _fate(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    memory = ", as happens when memory runs out" if code == -9 else ""
    return f"was ended by signal {-code} ({signal.strsignal(-code)}){memory}"
