"""Waiting for a job that runs elsewhere, and the ways in which that can end badly."""

import time
from collections.abc import Callable

from ...core.errors import TrialfrontError
from ...service.errors import JobStoppedError
from ...service.jobs import OnProgress
from ...service.records import ACTIVE, Job


class JobFailedError(TrialfrontError):
    """A job that was waited for has failed. `job.error` says why.

    Args:
        job: Its record, which is kept as the attribute `job`.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job.error.message if job.error else f"Job {job.id} failed.")
        self.job = job
        if job.error and job.error.traceback:
            self.add_note(job.error.traceback)


class WaitTimeoutError(TrialfrontError, TimeoutError):
    """A job had not ended when the wait for it was up. It goes on."""


def until_finished(
    job: Job,
    refresh: Callable[[Job], Job],
    on_progress: OnProgress | None,
    timeout: float | None = None,
) -> Job:
    """The job once it has finished. If it ends in any other way, that is an error."""
    started, pause = time.monotonic(), 0.05
    while job.status in ACTIVE:
        if on_progress is not None:
            stage = "queued" if job.status == "queued" else job.stage
            on_progress(job.simulations_done, job.simulations_total, stage)
        if timeout is not None and time.monotonic() - started >= timeout:
            raise WaitTimeoutError(f"Job {job.id} is still {job.status}.")
        time.sleep(pause)
        job, pause = refresh(job), min(1.3 * pause, 1.0)
    if job.status == "failed":
        raise JobFailedError(job)
    if job.status != "finished":
        raise JobStoppedError(f"Job {job.id} was {job.status}.")
    return job
