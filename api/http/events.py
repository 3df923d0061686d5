"""A job as a stream of server-sent events."""

import threading
import time
from collections.abc import AsyncIterator

import anyio
from fastapi.concurrency import run_in_threadpool

from ...core.errors import TrialfrontError
from ...service.access import Member
from ...service.errors import UnauthenticatedError
from ...service.records import ACTIVE, Job, LogLine

POLL_SECONDS = 0.5
KEEP_ALIVE_SECONDS = 15


async def follow(
    member: Member, job_id: str, seen: int, stopping: threading.Event
) -> AsyncIterator[str]:
    """Events until the job stops. An event's id is the number of log lines sent so far."""

    def look() -> tuple[Job, list[LogLine]]:
        if member.is_revoked():
            raise UnauthenticatedError("The token was revoked.")
        # In this order, so that the last status never comes before the lines that led to it.
        return member.jobs.job(job_id), member.jobs.log(job_id, None, seen).items

    last, sent_at = None, time.monotonic()
    while not stopping.is_set():
        try:
            job, lines = await run_in_threadpool(look)
        except TrialfrontError:
            return  # a client that reconnects is told why
        for line in lines:
            seen += 1
            yield f"event: log\nid: {seen}\ndata: {line.model_dump_json()}\n\n"
        if job != last:
            last, sent_at = job, time.monotonic()
            yield f"event: status\ndata: {job.model_dump_json()}\n\n"
        elif time.monotonic() - sent_at > KEEP_ALIVE_SECONDS:
            sent_at = time.monotonic()
            yield ": waiting\n\n"
        if job.status not in ACTIVE:
            return
        await anyio.sleep(POLL_SECONDS)
