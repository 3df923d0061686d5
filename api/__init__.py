"""The ways in: the command line, the HTTP API, the web pages and the Python client."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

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
else:
    __getattr__ = on_first_use(__name__)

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
