"""The ways in which the store and the service refuse, beyond plain bad input."""

from ..core.errors import InputError, TrialfrontError


class NotFoundError(InputError):
    """There is no such thing, or it belongs to another team."""


class ConflictError(InputError):
    """The thing exists, but its state does not allow what was asked."""


class UnauthenticatedError(InputError):
    """No valid token was given."""


class ForbiddenError(InputError):
    """The token's role does not allow what was asked."""


class TooLargeError(InputError):
    """A request or a file is over the server's limit."""


class QueueFullError(InputError):
    """The team has as many unfinished jobs as the server allows."""


class StorageError(TrialfrontError):
    """The data folder cannot be read or written."""


class JobStoppedError(TrialfrontError):
    """A job that was being run or waited for was paused, cancelled, deleted or taken over."""


# The server maps errors to statuses, and the client maps them back. Subclasses come first.
STATUSES: list[tuple[type[TrialfrontError], int]] = [
    (UnauthenticatedError, 401),
    (ForbiddenError, 403),
    (NotFoundError, 404),
    (ConflictError, 409),
    (TooLargeError, 413),
    (QueueFullError, 429),
    (InputError, 422),
    (StorageError, 507),
    (TrialfrontError, 503),
]
