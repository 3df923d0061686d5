"""The ways in: the command line, the HTTP API, the web pages and the Python client."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .client import (
        Client,
        ConflictError,
        ForbiddenError,
        InputError,
        JobFailedError,
        JobStoppedError,
        NotFoundError,
        QueueFullError,
        StorageError,
        TooLargeError,
        TrialfrontError,
        UnauthenticatedError,
        WaitTimeoutError,
    )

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
    if name in __all__:
        from . import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
