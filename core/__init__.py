"""The few ideas that every part of Trialfront shares."""

from typing import TYPE_CHECKING

from .errors import InputError, TrialfrontError
from .lazy import on_first_use

if TYPE_CHECKING:
    from .estimate import Estimate
    from .journal import Journal
else:
    __getattr__ = on_first_use(__name__)

__all__ = ["Estimate", "InputError", "Journal", "TrialfrontError"]
