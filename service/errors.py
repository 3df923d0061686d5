"""The ways in which the store and the service refuse, beyond plain bad input."""

from ..core.errors import InputError, TrialfrontError


class NotFoundError(InputError):
    """There is no such thing, or it belongs to another team.

    Example:
        >>> try:
        ...     jobs.job("k3f")
        ... except NotFoundError:
        ...     print(jobs.jobs())
    """


class ConflictError(InputError):
    """The thing exists, but its state does not allow what was asked.

    Example:
        >>> try:
        ...     jobs.result(job)
        ... except ConflictError:
        ...     print(jobs.job(job).status)
    """


class UnauthenticatedError(InputError):
    """No valid token was given.

    Example:
        >>> try:
        ...     Client(url).me()
        ... except UnauthenticatedError:
        ...     print("Set TRIALFRONT_TOKEN.")
    """


class ForbiddenError(InputError):
    """The token's role does not allow what was asked.

    Example:
        >>> try:
        ...     jobs.register("trial.py")
        ... except ForbiddenError:
        ...     print(jobs.me().role)
    """


class TooLargeError(InputError):
    """A request or a file is over the server's limit.

    Example:
        >>> try:
        ...     jobs.add_file("psa.csv")
        ... except TooLargeError as error:
        ...     print(error)
    """


class QueueFullError(InputError):
    """The team has as many unfinished jobs as the server allows.

    Example:
        >>> try:
        ...     jobs.submit("study.toml")
        ... except QueueFullError:
        ...     jobs.wait(jobs.jobs(status="running")[0])
    """


class StorageError(TrialfrontError):
    """The data folder cannot be read or written.

    Example:
        >>> try:
        ...     jobs.run(job)
        ... except StorageError as error:
        ...     print(error)
    """


class JobStoppedError(TrialfrontError):
    """A job that was being run or waited for was paused, cancelled, deleted or taken over.

    Example:
        >>> try:
        ...     jobs.wait(job)
        ... except JobStoppedError:
        ...     print(jobs.job(job).status)
    """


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
