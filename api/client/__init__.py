"""A Python client for a Trialfront server. It loads neither torch nor Ray."""

from ...core.errors import InputError, TrialfrontError
from ...service.errors import (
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
from .waiting import JobFailedError, WaitTimeoutError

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
