"""Jobs: the store, the queue, teams and tokens, and what is shown of a result."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .showing import save, show
    from .workspace import Workspace
else:
    __getattr__ = on_first_use(__name__)

__all__ = ["Workspace", "save", "show"]
