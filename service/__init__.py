"""Jobs: the store, the queue, teams and tokens, and what is shown of a result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .showing import save, show
    from .workspace import Workspace

_MODULES = {"Workspace": ".workspace", "save": ".showing", "show": ".showing"}

__all__ = ["Workspace", "save", "show"]


def __getattr__(name: str) -> Any:
    # The client and the views import parts of this package, and have no use for SQLAlchemy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
