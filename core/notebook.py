"""Progress, interrupts and results in a Jupyter notebook. Elsewhere, none of it does anything."""

import sys
import time
from collections.abc import Callable
from functools import cache
from html import escape
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .models import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECONDS_BETWEEN_UPDATES = 0.25


def _shell() -> Any:
    """The IPython shell, if this process is a notebook's kernel."""
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


def in_notebook() -> bool:
    """Whether this process is a notebook's kernel."""
    return _shell() is not None


def show_progress(done: int, total: int | None, stage: str) -> None:
    """Draw a bar under the running cell. It goes when the cell ends."""
    if shell := _shell():
        _bar(shell).update(done, total, stage)


def after_interrupt(action: Callable[[], None]) -> None:
    """Call `action` whenever a cell has been interrupted."""

    def act(outcome: Any) -> None:
        if isinstance(getattr(outcome, "error_in_exec", None), KeyboardInterrupt):
            action()

    if shell := _shell():
        shell.events.register("post_run_cell", act)


class _Bar:
    def __init__(self, shell: Any) -> None:
        self._handle: Any = None
        self._due = 0.0
        shell.events.register("post_run_cell", self._clear)

    def update(self, done: int, total: int | None, stage: str) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + _SECONDS_BETWEEN_UPDATES
        text = f"{stage.capitalize()}: {done:,}" + (f" of {total:,}" if total else "")
        share = f' value="{done}" max="{total}"' if total else ""
        content = {"text/plain": text, "text/html": f"<progress{share}></progress> {escape(text)}"}
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            display = import_module("IPython.display").display
            self._handle = display(content, raw=True, display_id=True)

    def _clear(self, outcome: Any) -> None:
        if self._handle:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)
        self._handle, self._due = None, 0.0


_bar = cache(_Bar)


class Result(Record):
    """The result of a job, which a notebook shows as its tables and plots."""

    def plot(self, name: str | None = None) -> "Figure":
        """One of the result's plots, as a Matplotlib figure.

        Args:
            name: The stem of the plot's file, such as ``"front"``. By default, the main plot.
        """
        figure: Figure = _views().result_figure(self, name)
        return figure

    def _repr_html_(self) -> str:
        return str(_views().result_html(self))


def _views() -> ModuleType:
    # The one call upwards through the layers: Jupyter asks the result itself how it looks.
    return import_module("...service.views.notebook", __name__)
