"""Jobs: the store, the queue, teams and tokens, and what is shown of a result."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .workspace import Workspace

__all__ = ["Workspace"]


def __getattr__(name: str) -> Any:
    # The client and the views import parts of this package, and have no use for SQLAlchemy.
    if name == "Workspace":
        from .workspace import Workspace

        return Workspace
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
