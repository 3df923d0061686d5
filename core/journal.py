"""How a long computation reports its progress and keeps what it has done."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from .notebook import show_progress

Entry = dict[str, Any]


class Journal:
    """Named series of JSON entries from which a computation resumes, and hooks for watching it.

    This one keeps entries in memory, and shows progress only in a notebook. Subclass it to follow
    progress or to keep the entries somewhere that outlives the process.
    """

    def __init__(self) -> None:
        self._series: dict[str, list[Entry]] = {}

    def read(self, series: str) -> list[Entry]:
        """Every entry of `series`, oldest first."""
        return list(self._series.get(series, ()))

    def append(self, series: str, entries: Iterable[Entry]) -> None:
        """Add `entries` to `series`: all of them or, if the process dies, none."""
        self._series.setdefault(series, []).extend(entries)

    def clear(self, series: str) -> None:
        """Forget `series`."""
        self._series.pop(series, None)

    def replace(self, series: str, entries: Iterable[Entry]) -> None:
        """Make `entries` the whole of `series`. A journal on disk should do so in one step."""
        listed = list(entries)
        self.clear(series)
        self.append(series, listed)

    def progress(self, done: int, total: int | None, stage: str) -> None:
        """Note that `done` of an expected `total` simulations have been run."""
        show_progress(done, total, stage)

    def log(self, message: str) -> None:
        """Note an event that a user might want to read about later."""

    def publish(self, result: BaseModel) -> None:
        """Offer the result so far."""
