"""What reports and bundles read: stored jobs, here or on a server."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import NotFoundError
from ..kinds import get_kind
from ..records import Job, JobProvenance

if TYPE_CHECKING:
    from ...simulators import Simulator


class JobSource(Protocol):
    """The reading half of a `Workspace`."""

    def job(self, job: str, /) -> Job: ...

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: str | None = None,
        limit: int | None = None,
    ) -> list[Job]: ...

    def provenance(self, job: str, /) -> JobProvenance: ...

    def simulator(self, job: str, /) -> "Simulator | None": ...

    def result_json(self, job: str, /, partial: bool = False) -> dict[str, Any]: ...


def result_of(source: JobSource, job: Job) -> Any:
    """A finished job's result, as its kind's model."""
    return get_kind(job.kind).result.model_validate(source.result_json(job.id))


def lineage(source: JobSource, job: Job) -> Iterator[Job]:
    """`job`, and then each job that it carries on from."""
    yield job
    while job.parent:
        try:
            job = source.job(job.parent)
        except NotFoundError:  # it has been deleted
            return
        yield job
