"""The time limit on a trial.

A timer interrupts Python code. Compiled code never looks at signals, so in a worker a
second timer, which runs outside the interpreter, ends the whole process a little later.
"""

import faulthandler
import os
import signal
import threading
from contextlib import ExitStack
from functools import cache
from time import monotonic
from types import FrameType
from typing import Any, NoReturn, Self

from ...core.system import ticking

MOST_SET_UP_SECONDS = 600
_SET_UP = (
    "importlib._bootstrap",
    "numba.core.",
    "llvmlite.",
    "trialfront.simulators.r.bridge.start",
    "bdb.",  # waiting at a breakpoint
)
_BACKSTOP_MARGIN = 10


class TimeLimitExceeded(BaseException):
    """Not an `Exception`, so that a simulator's own ``except Exception`` lets it through."""


def backstop_seconds(limit: float) -> float:
    """How long a worker may go without a sign of life before it ends itself."""
    return limit + _BACKSTOP_MARGIN


class Clock:
    """Times one call after another, and interrupts any that takes more than `limit` seconds.

    Imports and compilation are paid once by whichever trial comes first, so they are not counted,
    unless `strict`. If the process is `expendable`, a call that ignores the interruption ends it.
    """

    def __init__(self, limit: float | None, expendable: bool, strict: bool = False) -> None:
        self.limit = limit
        self.set_up_seconds = 0.0
        self._expendable = expendable
        self._most_set_up = 0 if strict else MOST_SET_UP_SECONDS
        self._signals = limit is not None and threading.current_thread() is threading.main_thread()
        self._started = self._ticked = self._set_up = 0.0
        self._rearm_at = 0.0
        self._timer = ExitStack()
        self._interrupted = False

    def __enter__(self) -> Self:
        if self._signals and self.limit:
            self._timer.enter_context(ticking(max(0.002, min(0.05, self.limit / 5)), self._tick))
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    self._timer.callback(signal.signal, number, signal.default_int_handler)
                    signal.signal(number, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        self._timer.close()
        if self._rearm_at:
            faulthandler.cancel_dump_traceback_later()

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        """Call `function` within the limit."""
        self._started = self._ticked = monotonic()
        self._set_up = 0.0
        self._postpone_backstop(self._started)
        try:
            result = function(*arguments, **keywords)
        except Exception as error:
            # Numba turns whatever is raised inside it into a SystemError.
            if stop := _stop_behind(error):
                raise stop from None
            raise
        finally:
            seconds = monotonic() - self._started - self._set_up
            self.set_up_seconds += self._set_up
            # A bare `except` may have taken the interrupt for a failed analysis.
            if self._interrupted:
                raise KeyboardInterrupt
        if self.limit is not None and seconds > self.limit:
            raise TimeLimitExceeded
        return result

    def _interrupt(self, number: int, frame: FrameType | None) -> NoReturn:
        self._interrupted = True
        raise KeyboardInterrupt

    def _tick(self, number: int, frame: FrameType | None) -> None:
        frames = _inside_call(frame)
        if not frames or self.limit is None:
            return
        now = monotonic()
        if self._set_up < self._most_set_up and any(map(_is_set_up, frames)):
            self._set_up += now - self._ticked
            self._postpone_backstop(now)
        self._ticked = now
        if now - self._started - self._set_up > self.limit:
            raise TimeLimitExceeded

    def _postpone_backstop(self, now: float) -> None:
        # Arming starts a thread, which would cost more than a quick trial does.
        if self._expendable and self.limit is not None and now >= self._rearm_at:
            self._rearm_at = now + 1
            seconds = backstop_seconds(self.limit) + 1
            faulthandler.dump_traceback_later(seconds, exit=True, file=null_device())


def _stop_behind(error: BaseException) -> BaseException | None:
    """The interrupt or time limit that led to `error`, if one did."""
    seen: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and not any(cause is each for each in seen):
        if isinstance(cause, KeyboardInterrupt | TimeLimitExceeded):
            return cause
        seen.append(cause)
        cause = cause.__cause__ or cause.__context__
    return None


def _inside_call(frame: FrameType | None) -> list[FrameType]:
    """The frames of the call that is being timed. There are none between calls."""
    frames = []
    while frame and frame.f_code is not Clock.call.__code__:
        frames.append(frame)
        frame = frame.f_back
    return frames if frame else []


def _is_set_up(frame: FrameType) -> bool:
    return f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}".startswith(_SET_UP)


@cache
def null_device() -> int:
    """A file descriptor that discards what is written to it."""
    return os.open(os.devnull, os.O_WRONLY)
