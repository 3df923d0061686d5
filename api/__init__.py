"""The ways in: the command line, the HTTP API, the web pages and the Python client."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.errors import InputError, TrialfrontError
    from ..service.errors import (
        ConflictError,
        ForbiddenError,
        JobStoppedError,
        NotFoundError,
        QueueFullError,
        StorageError,
        TooLargeError,
        UnauthenticatedError,
    )
    from .client import Client
    from .client.waiting import JobFailedError, WaitTimeoutError

_MODULES = ("..core.errors", "..service.errors", ".client.waiting", ".client")

__all__ = [
    "Client",
    "ConflictError",
    "ForbiddenError",
    "InputError",
    "JobFailedError",
    "JobStoppedError",
    "NotFoundError",
    "QueueFullError",
    "StorageError",
    "TooLargeError",
    "TrialfrontError",
    "UnauthenticatedError",
    "WaitTimeoutError",
]


def __getattr__(name: str) -> Any:
    # Every command imports this package, and most have no use for the client.
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(module, __name__), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
