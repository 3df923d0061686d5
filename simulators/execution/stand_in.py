"""What takes a parameter's place to show whether the simulator uses it: any use is a failure."""

from typing import Any, NoReturn

from ..r.values import RCode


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


def stand_in(value: Any, in_r: bool) -> Any:
    """The stand-in for `value`."""
    if not in_r:
        return _StandIn()
    # R asks isTRUE() or identical() of anything without complaint, so to evaluate these is a use.
    if isinstance(value, bool | str):
        return RCode("quote(stop())")
    return RCode('`class<-`(function() 0, "stand_in")')
