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

    Example:
        >>> class Printing(Journal):
        ...     def progress(self, done, total, stage):
        ...         print(stage, done, total)
        >>> result = power("study.toml", {"n": 360, "k": 40}, journal=Printing())
    """

    def __init__(self) -> None:
        self._series: dict[str, list[Entry]] = {}

    def read(self, series: str) -> list[Entry]:
        """Every entry of a series, oldest first.

        Args:
            series: Its name. One that was never written is empty.
        """
        return list(self._series.get(series, ()))

    def append(self, series: str, entries: Iterable[Entry]) -> None:
        """Add entries to a series: all of them or, if the process dies, none.

        Args:
            series: Its name.
            entries: Dictionaries of JSON values.
        """
        self._series.setdefault(series, []).extend(entries)

    def clear(self, series: str) -> None:
        """Forget a series.

        Args:
            series: Its name.
        """
        self._series.pop(series, None)

    def replace(self, series: str, entries: Iterable[Entry]) -> None:
        """Replace all the entries of a series. A journal on disk should do so in one step.

        Args:
            series: Its name.
            entries: The new entries.
        """
        listed = list(entries)
        self.clear(series)
        self.append(series, listed)

    def progress(self, done: int, total: int | None, stage: str) -> None:
        """Note how far the work has come.

        Args:
            done: The simulations that have been run.
            total: Those expected in all, if known. It may change.
            stage: What is being done, such as ``"search"``.
        """
        show_progress(done, total, stage)

    def log(self, message: str) -> None:
        """Note an event that a user might want to read about later.

        Args:
            message: A sentence.
        """

    def publish(self, result: BaseModel) -> None:
        """Offer the result so far.

        Args:
            result: Of the same class as the final result.
        """
