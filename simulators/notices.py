"""Warnings from Trialfront's own analyses, which a run counts whatever the warning filters say.

Simulators often silence all warnings to quieten some library. That must not hide failed analyses.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Count = Callable[[str, type[Warning]], None]
_count: ContextVar[Count | None] = ContextVar("count", default=None)


def notify(message: str, category: type[Warning]) -> None:
    """Have the run count `message`. Outside a run, it is an ordinary warning."""
    if count := _count.get():
        count(message, category)
    else:
        warnings.warn(message, category, stacklevel=3)


@contextmanager
def counted_by(count: Count) -> Iterator[None]:
    """Pass notices to `count` for a while."""
    token = _count.set(count)
    try:
        yield
    finally:
        _count.reset(token)
