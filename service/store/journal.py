"""A job's journal, kept in the store under the job's lease."""

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pydantic import BaseModel
from sqlmodel import Session

from ...core.journal import Entry, Journal
from ...core.time_left import TimeLeft
from ..errors import JobStoppedError, StorageError
from ..jobs import OnProgress
from . import entries as stored
from . import jobs, leases
from .database import Database
from .tables import JobRow

OnLog = Callable[[str], None]

PROGRESS_SECONDS = 1.0


class StoredJournal(Journal):
    """Entries go to disk at once. Progress goes with them, and with each heartbeat."""

    def __init__(
        self,
        database: Database,
        lease: leases.Lease,
        on_progress: OnProgress | None = None,
        on_log: OnLog | None = None,
    ) -> None:
        super().__init__()
        self._database, self._lease = database, lease
        self._on_progress, self._on_log = on_progress, on_log
        self._progress: tuple[int, int | None, str] | None = None
        self._saved_progress: tuple[int, int | None, str] | None = None
        self._saved_at, self._left = time.monotonic(), TimeLeft()
        self._stopped: JobStoppedError | None = None

    def read(self, series: str) -> list[Entry]:
        with self._database.read() as session:
            return stored.list_entries(session, self._lease.job_id, series).items

    def append(self, series: str, entries: Iterable[Entry]) -> None:
        listed = list(entries)  # a generator may use the journal itself
        with self.transaction() as (session, row):
            stored.append(session, row.id, series, listed)

    def clear(self, series: str) -> None:
        with self.transaction() as (session, row):
            stored.clear(session, row.id, series)

    def replace(self, series: str, entries: Iterable[Entry]) -> None:
        listed = list(entries)
        with self.transaction() as (session, row):
            stored.clear(session, row.id, series)
            stored.append(session, row.id, series, listed)

    def progress(self, done: int, total: int | None, stage: str) -> None:
        if self._stopped is not None:
            raise self._stopped
        left = self._left.update(time.monotonic(), done, total)
        self._progress = (int(done), total and int(total), jobs.stage_text(stage, left))
        if self._on_progress is not None:
            self._on_progress(done, total, stage)

    def log(self, message: str) -> None:
        with self.transaction() as (session, row):
            jobs.add_log(session, row.id, message)
        if self._on_log is not None:
            self._on_log(message)

    def publish(self, result: BaseModel) -> None:
        document = self._document(result)
        with self.transaction() as (session, row):
            jobs.keep_result(session, row.id, document)

    def finish(self, result: BaseModel) -> None:
        """Keep the result and end the job, both or neither."""
        document = self._document(result)
        with self.transaction() as (session, row):
            jobs.keep_result(session, row.id, document)
            stored.clear(session, row.id, stored.CHUNKS)
            leases.settle(session, row, "finished", "Finished.")

    def save_progress(self) -> None:
        with self.transaction():
            pass

    @contextmanager
    def transaction(self) -> Iterator[tuple[Session, JobRow]]:
        """A write that happens only under the lease, renews it, and saves the progress."""
        with self._database.write() as session:
            row, now = leases.held(session, self._lease), time.monotonic()
            row.lease_expires_at = time.time() + self._lease.seconds
            row.seconds += now - self._saved_at
            self._saved_at, self._saved_progress = now, self._progress
            if self._saved_progress is not None:
                row.simulations_done, row.simulations_total, row.stage = self._saved_progress
            yield session, row

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        """Keep the lease and the progress fresh, however long a step takes."""
        done = threading.Event()
        thread = threading.Thread(target=self._beat, args=(done,), name="heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _beat(self, done: threading.Event) -> None:
        longest = min(self._lease.seconds / 4, 5.0)
        while not done.wait(min(PROGRESS_SECONDS, longest) / 2):
            due = longest if self._progress == self._saved_progress else PROGRESS_SECONDS
            if time.monotonic() - self._saved_at < min(due, longest):
                continue
            try:
                # The job's own next write will meet a storage fault, and report it.
                with suppress(StorageError):
                    self.save_progress()
            except JobStoppedError as error:
                self._stopped = error
                return

    def _document(self, result: BaseModel) -> dict[str, Any]:
        document = json.loads(result.model_dump_json(by_alias=True))
        document.pop("id", None)
        return {"id": self._lease.job_id, **document}


class ReadOnlyJournal(Journal):
    """What a job has written, or its copy of what its parent had written."""

    def __init__(self, database: Database, job_id: str, inherited: bool = False) -> None:
        super().__init__()
        self._database, self._job_id, self._inherited = database, job_id, inherited

    def read(self, series: str) -> list[Entry]:
        with self._database.read() as session:
            found = stored.list_entries(session, self._job_id, series, inherited=self._inherited)
        return found.items

    def append(self, series: str, entries: Iterable[Entry]) -> None:
        raise TypeError("This journal can only be read.")

    def clear(self, series: str) -> None:
        raise TypeError("This journal can only be read.")
