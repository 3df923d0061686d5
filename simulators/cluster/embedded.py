"""A Ray on this machine that dies with the process that started it."""

import json
import os
import select
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from ...core.errors import TrialfrontError
from ...core.system import why_no_ray
from .settings import QUIET, credentials, node_environment

LOCALHOST = "127.0.0.1"
START_SECONDS = 300
# Ray's sockets lie deep inside its folder, and a socket's path may have about 100 bytes.
_LONGEST_TEMP = 20


class RayError(TrialfrontError):
    """Ray could not be started or reached, or was lost. The simulator is not to blame."""


class RayStartError(RayError):
    """A Ray of our own never came up, for this `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"Ray did not start: {reason}.")
        self.reason = reason


def available_cores() -> int:
    """The cores that this process may use, within any scheduler's or container's limit."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split()
        cores = min(cores, max(1, int(quota) // int(period)))
    return cores


class Node:
    """Starts a Ray node at `ip` in the background: a head, unless it is to `join` one."""

    def __init__(
        self,
        workers: int,
        environment: Mapping[str, str],
        *,
        ip: str = LOCALHOST,
        port: int | None = None,
        join: str | None = None,
        name: str | None = None,
    ) -> None:
        if reason := why_no_ray():
            raise RayStartError(reason)
        self.workers = workers
        temp = environment.get("RAY_TMPDIR") or tempfile.gettempdir()
        temp = temp if len(temp) <= _LONGEST_TEMP else "/tmp"
        Path(temp).mkdir(parents=True, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(prefix="tf-", dir=temp))
        options = {"workers": workers, "ip": ip, "port": port, "join": join, "name": name}
        variables = node_environment(self.folder / "home", environment)
        variables["TMPDIR"] = str(self.folder)
        if search_path := variables.get("PYTHONPATH"):
            folders = [str(Path(folder).absolute()) for folder in search_path.split(os.pathsep)]
            variables["PYTHONPATH"] = os.pathsep.join(folders)
        script = Path(__file__).with_name("host.py")
        self._host = subprocess.Popen(
            [sys.executable, "-P", script, self.folder, json.dumps(options)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
            cwd=self.folder / "home",
            env=variables,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self._address: str | None = None
        self._lock = threading.Lock()
        self._closed = False

    @property
    def pid(self) -> int:
        """The process that holds the node. All of the node's processes are in its session."""
        return self._host.pid

    @property
    def address(self) -> str:
        """Where to join, once Ray is ready: this waits for it."""
        with self._lock:
            if self._address is None:
                self._address = self._read_address()
            return self._address

    def alive(self) -> bool:
        """Whether Ray is running, or still starting."""
        return self._host.poll() is None

    def close(self) -> None:
        """Kill Ray's processes and remove its files."""
        from .host import kill_session

        if self._closed:
            return
        self._closed = True
        assert self._host.stdin and self._host.stdout
        # If the host has ended and its process id is in use, that is now some other process.
        if self.alive() or not _is_running(self.pid):
            kill_session(self.pid)
        self._host.stdin.close()
        self._host.wait()
        self._host.stdout.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read_address(self) -> str:
        answers = self._host.stdout
        assert answers
        if self._closed:
            raise RayError("This Ray has been stopped.")
        if not select.select([answers], [], [], START_SECONDS)[0]:
            reason = f"it was not ready after {START_SECONDS} s"
        elif (line := answers.readline()).startswith("failed") or not line:
            reason = line.removeprefix("failed").strip().rstrip(".") or "its process ended"
        else:
            return line.strip()
        raise RayStartError(reason)


class EmbeddedRay(Node):
    """Starts Ray in the background, on loopback and behind a random token.

    Ray's processes get `environment` (by default, this process's) less Trialfront's settings.
    With `head`, this is a further node of that Ray.
    """

    def __init__(
        self,
        workers: int | None = None,
        environment: Mapping[str, str] | None = None,
        head: "EmbeddedRay | None" = None,
    ) -> None:
        # Drop the caller's RAY_ variables, which could undo ours, except the memory monitor's.
        kept = {
            name: value
            for name, value in (os.environ if environment is None else environment).items()
            if not name.startswith("RAY_") or name.startswith(("RAY_memory_", "RAY_min_memory_"))
        }
        join = head.address if head else None
        super().__init__(workers or available_cores(), kept | credentials(), join=join)

    def environment(self) -> dict[str, str]:
        """The variables that another process needs to join with ``Runner(address=...)``."""
        return QUIET | credentials()


def _is_running(pid: int) -> bool:
    return bool(psutil.pid_exists(pid))
