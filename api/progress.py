"""A progress bar with the time left, on standard error."""

import os
import sys
import time
from types import TracebackType
from typing import Self

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from ..core.notebook import in_notebook, show_progress
from ..core.time_left import TimeLeft
from ..service.views.render.terminal import plain_console
from ..service.views.wording import duration, printable

_SECONDS_BETWEEN_LINES = 30.0


class ProgressBar:
    """Call it with `(done, total, stage)`. In a log file it writes an occasional line instead.

    With ``TRIALFRONT_PROGRESS=lines`` it writes one each second, for another program to show.
    """

    def __init__(self) -> None:
        console = plain_console(stderr=True)
        self._relayed = os.environ.get("TRIALFRONT_PROGRESS") == "lines"
        drawn_elsewhere = self._relayed or in_notebook()
        self._live = console.is_terminal and not console.is_dumb_terminal and not drawn_elsewhere
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            TextColumn("{task.fields[status]}", markup=False),
            console=console,
            transient=True,
            refresh_per_second=4,
            disable=not self._live,
        )
        self._task = self._bar.add_task("Starting", total=None, status="")
        self._left, self._last_line = TimeLeft(), time.monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._live:
            self._bar.stop()

    def __call__(self, done: int, total: int | None, stage: str) -> None:
        if in_notebook():
            return show_progress(done, total, stage)
        now = time.monotonic()
        stage = printable(stage[:1].upper() + stage[1:]) or "Running"
        status = f"{done:,} of {total:,}" if total else f"{done:,}" if done else ""
        if (left := self._left.update(now, done, total)) is not None:
            status += f", about {duration(max(1.0, left))} left"
        self._bar.update(self._task, description=stage, completed=done, total=total, status=status)
        pause, label = (1, "Progress: ") if self._relayed else (_SECONDS_BETWEEN_LINES, "")
        if not self._live and now - self._last_line >= pause:
            self._last_line = now
            print(label + (f"{stage}: {status}" if status else stage), file=sys.stderr, flush=True)
