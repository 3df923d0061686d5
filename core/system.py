"""Processes, timers and standard output, on Linux, macOS and Windows alike."""

import _thread
import ctypes
import errno
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import FrameType
from typing import Any

# Waits for a byte or the end of its input, and then ends a process and all that it started.
_WATCHDOG = """
import os, sys
os.read(0, 1)
if hasattr(os, "killpg"):
    os.killpg(int(sys.argv[1]), 9)
else:
    import subprocess
    subprocess.run(["taskkill", "/F", "/T", "/PID", sys.argv[1]])
"""


def detached() -> dict[str, Any]:
    """The arguments of `subprocess.Popen` that put a process out of reach of Ctrl-C."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def kill_group(leader: int) -> bool:
    """Kill the group of a `detached` process, and say whether the system has such groups."""
    if sys.platform == "win32" or not hasattr(os, "killpg"):
        return False
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, 9)
    return True


def why_no_ray() -> str | None:
    """Why a Ray of our own cannot start here, if that is known without trying."""
    # Its processes are found by their session, so that none outlives us.
    if not (hasattr(os, "getsid") and hasattr(signal, "SIGKILL")):
        return "Ray is not used on Windows"
    with suppress(ImportError, ValueError):
        if "ray" in sys.modules or find_spec("ray"):
            return None
    return "Ray is not installed"


def say_no_ray(reason: str) -> None:
    """Tell the user that trials run in one process, and how to have more."""
    print(
        f"Note: {reason}, so trials run in one process. The results are the same. For more cores, "
        "use Linux (on Windows, WSL) or send the job to a server with --server.",
        file=sys.stderr,
        flush=True,
    )


def shell_line(words: Sequence[str]) -> str:
    """A command that can be pasted into this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


class Child:
    """A process that ends when this one does, however that comes about, with all that it started.

    A busy process would not notice that its parent had gone, so a second, idle one watches.
    """

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self.process = subprocess.Popen(command, **options, **detached())
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(self.process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **detached(),
        )

    def end(self) -> None:
        """End the process and its descendants, and wait for it."""
        self._watchdog.communicate(b".")
        self.process.kill()  # in case the watchdog was itself killed
        self.process.wait()


@contextmanager
def ticking(seconds: float, tick: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Interrupt the main thread's Python code with `tick` every so many `seconds`."""
    if sys.platform != "win32" and hasattr(signal, "setitimer"):
        handler = signal.signal(signal.SIGALRM, tick)
        delay, interval = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
        due = time.monotonic() + delay
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
            if delay:  # the caller had an alarm of its own
                signal.setitimer(signal.ITIMER_REAL, max(0.001, due - time.monotonic()), interval)
        return
    # A thread has Python run a signal's handler. No signal is sent, so a sleep is not cut short.
    done = threading.Event()

    def keep_time() -> None:
        while not done.wait(seconds):
            _thread.interrupt_main(signal.SIGABRT)

    handler = signal.signal(signal.SIGABRT, tick)
    thread = threading.Thread(target=keep_time, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        signal.signal(signal.SIGABRT, handler or signal.SIG_DFL)


@cache
def _c_library() -> ctypes.CDLL | None:
    with suppress(OSError, TypeError):
        return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return None


def find_rscript() -> str | None:
    """Rscript on the PATH, under R_HOME, or where R's installers put it, newest first."""
    folders = [Path(home, "bin") for home in [os.environ.get("R_HOME")] if home]
    installed = [
        version
        for variable, place in (("ProgramFiles", "R"), ("LOCALAPPDATA", "Programs/R"))
        if (root := os.environ.get(variable))
        for version in Path(root, place).glob("R-*")
    ]
    installed.sort(key=lambda path: [step.zfill(4) for step in path.name.split(".")], reverse=True)
    folders += [version / "bin" for version in installed]
    if sys.platform == "darwin":
        folders.append(Path("/Library/Frameworks/R.framework/Resources/bin"))
    return shutil.which("Rscript") or shutil.which(
        "Rscript", path=os.pathsep.join(map(str, folders))
    )


def utf8_locale() -> dict[str, str]:
    """The environment that has R read and write UTF-8, as it always does on Windows."""
    if sys.platform == "win32":
        return {}
    return {"LC_ALL": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"}


@contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send what Python, compiled code or a child process prints to standard error."""
    _flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    if library := _c_library():  # what compiled code has printed
        library.fflush(None)


def has_file_locks(folder: Path) -> bool:
    """False if the disk of `folder` is known to refuse the locks that SQLite needs.

    SQLite takes NFS's "no locks available" to mean that the file is busy, and would wait.
    """
    if sys.platform != "win32":
        try:
            import fcntl

            # A file of its own: closing any file gives up all of the process's locks on it.
            with tempfile.TemporaryFile(dir=folder) as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (ImportError, OSError) as error:
            return getattr(error, "errno", 0) not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return True
