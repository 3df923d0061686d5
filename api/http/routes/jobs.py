"""Submitting, watching and steering jobs."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from ....service.records import Job, LogLine, Page, Status
from ....simulators.execution.rehearsal import Rehearsal
from ..description import body
from ..events import follow
from ..inputs import Caller, Credentials, Document, Key, Limit, Offset, identify, service_of

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])

_FIELDS = {
    "event": {"enum": ["status", "log"]},
    "id": {"type": "string"},
    "data": {"type": "string"},
}
_EVENTS = {"text/event-stream": {"schema": {"type": "object", "properties": _FIELDS}}}


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.post("", status_code=202, openapi_extra=body("Submission"))
def submit_job(member: Caller, document: Document, response: Response, key: Key = None) -> Job:
    """Queue a job of any kind."""
    return _accepted(member.jobs.submit(document, key), response)


@router.post("/rehearsal", openapi_extra=body("Submission"))
def rehearse_job(member: Caller, document: Document) -> Rehearsal:
    """Run a few trials of a job whose simulator is in R, and store nothing.

    The R package repeats them at the prompt, and submits the job only if they agree.
    """
    return member.jobs.rehearse(document)


@router.get("")
def list_jobs(
    member: Caller,
    status: Status | None = None,
    kind: str | None = None,
    parent: str | None = None,
    name: Annotated[str | None, Query(max_length=200, description="Any part of its name.")] = None,
    prefix: Annotated[str | None, Query(description="The start of a job's id.")] = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[Job]:
    """The team's jobs, newest first."""
    return member.jobs.page(
        limit, offset, status=status, kind=kind, parent=parent, name=name, prefix=prefix
    )


@router.get("/{id}")
async def get_job(request: Request, credentials: Credentials, id: str) -> Job:
    """Its status and progress, and why it failed if it did."""
    # Every waiting client polls this, so the token and the job share one trip to a thread.
    return await run_in_threadpool(lambda: identify(request, credentials).jobs.job(id))


@router.get("/{id}/log")
def get_log(member: Caller, id: str, limit: Limit = 1000, offset: Offset = 0) -> Page[LogLine]:
    """What has happened to the job, oldest first."""
    return member.jobs.log(id, limit, offset)


@router.get("/{id}/events", response_class=EventStream, responses={200: {"content": _EVENTS}})
def follow_job(
    member: Caller,
    request: Request,
    id: str,
    seen: Annotated[int, Header(alias="Last-Event-ID", ge=0, le=2**31)] = 0,
) -> EventStream:
    """Server-sent events: `log` with each line of the log, and `status` with the job as it changes.

    The stream ends when the job is neither queued nor running.
    """
    member.jobs.job(id)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return EventStream(follow(member, id, seen, service_of(request).stopping), headers=headers)


@router.post("/{id}/pause")
def pause_job(member: Caller, id: str) -> Job:
    """Stop the job, so that it can be resumed."""
    return member.jobs.pause(id)


@router.post("/{id}/resume")
def resume_job(member: Caller, id: str) -> Job:
    """Queue a paused or failed job again. It carries on from what it has stored."""
    return member.jobs.resume(id)


@router.post("/{id}/cancel")
def cancel_job(member: Caller, id: str) -> Job:
    """Stop the job for good. What it has stored is kept."""
    return member.jobs.cancel(id)


@router.post("/{id}/extend", status_code=202, openapi_extra=body("Extension"))
def extend_job(
    member: Caller, id: str, document: Document, response: Response, key: Key = None
) -> Job:
    """Queue a new search that carries on from this one, with more trials or to a precision."""
    return _accepted(member.jobs.carry_on("extend", id, document, key), response)


@router.post("/{id}/amend", status_code=202, openapi_extra=body("Amendment"))
def amend_job(
    member: Caller, id: str, document: Document, response: Response, key: Key = None
) -> Job:
    """Queue a new search that carries on from this one, with a changed study."""
    return _accepted(member.jobs.carry_on("amend", id, document, key), response)


@router.post("/{id}/verify", status_code=202, openapi_extra=body("VerificationOrder"))
def verify_job(
    member: Caller, id: str, document: Document, response: Response, key: Key = None
) -> Job:
    """Queue a new search that carries on from this one by simulating a design afresh."""
    return _accepted(member.jobs.carry_on("verify", id, document, key), response)


@router.delete("/{id}", status_code=204)
def delete_job(member: Caller, id: str, with_files: bool = False) -> None:
    """Delete a job that is not running. Jobs that carried on from it lose nothing.

    `with_files` deletes its uploads too, as soon as no other job uses them.
    """
    member.jobs.delete(id, with_files)


def _accepted(job: Job, response: Response) -> Job:
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job
