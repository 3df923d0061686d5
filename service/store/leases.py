"""Who may run a job, and every change of a job's status.

A process takes a lease to run a job. Each of its writes checks, in the same transaction, that the
lease is still the job's own. So a process that was paused, overtaken or wrongly given up for dead
can write nothing more, and no evaluation is counted twice.
"""

import os
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil
from sqlmodel import Session, select

from ..errors import ConflictError, JobStoppedError, StorageError
from ..records import ACTIVE, Failure, Status
from .database import Database
from .jobs import add_log, find_job
from .tables import JobRow


@dataclass(frozen=True)
class Lease:
    """The right to run a job, until it is given up, taken away or left to expire."""

    job_id: str
    attempt: int
    seconds: float

    def covers(self, row: JobRow | None) -> bool:
        return row is not None and row.status == "running" and row.attempts == self.attempt


def claim(session: Session, row: JobRow, pid: int, seconds: float, in_queue: bool) -> Lease:
    """Give the job to process `pid` on this machine."""
    if row.status == "running" and not is_abandoned(row):
        host, _, holder_pid, _ = _parts(row)
        raise ConflictError(f"Job {row.id} is already running, in process {holder_pid} on {host}.")
    if row.status in ("finished", "cancelled"):
        raise ConflictError(f"Job {row.id} cannot be resumed: it is {row.status}.")
    now = time.time()
    row.status, row.in_queue, row.error, row.finished_at = "running", in_queue, None, None
    row.attempts += 1
    row.holder, row.lease_expires_at = _holder(pid), now + seconds
    row.started_at = row.started_at or now
    add_log(session, row.id, "Started." if row.attempts == 1 else "Carrying on.")
    return Lease(row.id, row.attempts, seconds)


def held(session: Session, lease: Lease) -> JobRow:
    """The job's row, if the lease is still its own."""
    row = find_job(session, lease.job_id)
    if row is not None and lease.covers(row):
        return row
    fate = "deleted" if row is None else "taken over" if row.status in ACTIVE else row.status
    raise JobStoppedError(f"Job {lease.job_id} was {fate} from elsewhere.")


def settle(
    session: Session, row: JobRow, status: Status, message: str, failure: Failure | None = None
) -> None:
    """Move a job to any status but running. That ends its lease, if it has one."""
    row.status, row.holder, row.lease_expires_at = status, None, None
    row.error = None if failure is None else failure.model_dump_json()
    row.finished_at = time.time() if status in ("finished", "failed", "cancelled") else None
    add_log(session, row.id, message)


def interrupt(session: Session, row: JobRow, reason: str) -> None:
    """Put a running job back, to go on by itself if it is a server's and otherwise to wait."""
    settle(session, row, "queued" if row.in_queue else "paused", reason)


def fail(session: Session, row: JobRow, failure: Failure) -> None:
    settle(session, row, "failed", f"Failed: {failure.message}", failure)


def record_crash(session: Session, row: JobRow, failure: Failure, allowed: int) -> None:
    """Queue the job again, unless it has now crashed `allowed` times without getting further."""
    further = row.simulations_done > row.simulations_at_crash
    row.crashes = 1 if further else row.crashes + 1
    row.simulations_at_crash = max(row.simulations_done, row.simulations_at_crash)
    if row.crashes < allowed:
        interrupt(session, row, f"{failure.message} The job will carry on from what it stored.")
    else:
        message = f"{failure.message} The job stopped {row.crashes} times without getting further."
        fail(session, row, failure.model_copy(update={"message": message}))


def pause(session: Session, row: JobRow) -> None:
    if row.status != "paused":
        _require(row, "paused", ACTIVE)
        settle(session, row, "paused", "Paused.")


def cancel(session: Session, row: JobRow) -> None:
    if row.status != "cancelled":
        _require(row, "cancelled", (*ACTIVE, "paused"))
        settle(session, row, "cancelled", "Cancelled.")


def enqueue(session: Session, row: JobRow) -> None:
    if row.status not in ACTIVE:
        _require(row, "resumed", ("paused", "failed"))
        row.in_queue, row.crashes = True, 0
        settle(session, row, "queued", "Queued again.")


def recover(database: Database, watched: frozenset[str] = frozenset()) -> None:
    """Put back every job whose process is gone, but for those that the caller is watching."""

    def abandoned(session: Session) -> list[JobRow]:
        rows = session.exec(select(JobRow).where(JobRow.status == "running"))
        return [row for row in rows if row.id not in watched and is_abandoned(row)]

    with database.read() as session:
        if not abandoned(session):
            return
    with database.write() as session:
        for row in abandoned(session):
            interrupt(session, row, "The process that ran the job is gone.")


def recover_before_reading(database: Database) -> None:
    """As `recover`, but reading must go on working when the disk is full or read-only."""
    with suppress(StorageError):
        recover(database)


def is_expired(row: JobRow) -> bool:
    return (row.lease_expires_at or 0) < time.time()


def is_abandoned(row: JobRow) -> bool:
    """Whether a running job's process has died or, if there is no telling, has fallen silent."""
    host, namespace, pid, _ = _parts(row)
    if (host, namespace) != _machine():
        return is_expired(row)
    # A command that is suspended or in a debugger keeps its job; a server's process does not.
    return _holder(int(pid)) != row.holder or (row.in_queue and is_expired(row))


def _require(row: JobRow, action: str, statuses: tuple[Status, ...]) -> None:
    if row.status not in statuses:
        state = "has failed" if row.status == "failed" else f"is {row.status}"
        raise ConflictError(f"Job {row.id} cannot be {action}: it {state}.")


def _machine() -> tuple[str, str]:
    """Where process ids mean the same as here. Containers can share a host name, but not this."""
    try:
        namespace = os.readlink("/proc/self/ns/pid")  # noqa: PTH115
    except OSError:
        namespace = ""
    return socket.gethostname(), namespace


def _holder(pid: int) -> str:
    """A name for a living process, which a later one with the same id will not have."""
    try:
        process = psutil.Process(pid)
        # Taken from boot, because the wall clock can be set while a job runs.
        born = f"{process.create_time() - psutil.boot_time():.1f}"
        if process.status() == psutil.STATUS_ZOMBIE:
            born = "dead"
    except psutil.Error:
        born = "dead"
    return "|".join((*_machine(), str(pid), born))


def _parts(row: JobRow) -> list[str]:
    return (row.holder or "|||").split("|")
