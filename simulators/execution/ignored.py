"""Finding the parameters that vanish into ``**kwargs``, R's ``...`` or a list of values.

A few trials are run again with a stand-in for the parameter, which fails if it is used.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

from ...core.errors import TrialfrontError
from ..r.values import RCode
from .loading import Loaded
from .trials import Chunk, run_chunk

TRIALS = 6


class _Used(BaseException):
    """Not an `Exception`, so that a simulator's own ``except Exception`` lets it through."""


def _use(*_: Any, **__: Any) -> NoReturn:
    raise _Used


# Any other operation is a TypeError.
_OPERATIONS = (
    "getattribute bool eq ne hash str repr format float int index iter len getitem lt le gt ge neg "
    "add radd sub rsub mul rmul truediv rtruediv pow rpow"
)
_StandIn = type("StandIn", (), {f"__{name}__": _use for name in _OPERATIONS.split()})


def ignored_parameters(loaded: Loaded, work: tuple[Chunk, Sequence[str]]) -> list[str]:
    """Those of the names in `work` that make no difference to the trials of its chunk."""
    chunk, names = work
    usual = run_chunk(loaded, chunk).tally
    if usual.failures == usual.trials:
        return []
    # A simulator that tries again after an error would do so for ever.
    limit = min(chunk.policy.time_limit, 2 + 10 * usual.seconds)
    chunk = replace(chunk, policy=chunk.policy.model_copy(update={"time_limit": limit}))
    given = {**chunk.batch.design, **chunk.batch.parameters}
    in_lists = bool(loaded.signature.lists(given))

    def is_ignored(name: str) -> bool:
        stand_in: Any = _StandIn()
        if loaded.simulator.language == "r":
            # R asks isTRUE() or identical() of anything without complaint, so such a value can be
            # shown to be ignored only if it is never evaluated.
            if isinstance(given[name], bool | str) and in_lists:
                return False
            lazy = isinstance(given[name], bool | str)
            stand_in = RCode("quote(stop())" if lazy else '`class<-`(function() 0, "stand_in")')
        try:
            return run_chunk(loaded, replace(chunk, overrides={name: stand_in})).tally == usual
        except TrialfrontError:
            return False

    return [name for name in names if is_ignored(name)]
