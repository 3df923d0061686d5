"""The part of a workspace that keeps files, and reads and controls stored jobs."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sqlmodel import Session

from ..core.errors import InputError
from ..core.journal import Entry, Journal
from .errors import StorageError
from .kinds import get_kind
from .records import DEFAULT_TEAM, Job, JobProvenance, LogLine, StoredFile
from .reports.formats import ReportFormat, check_format
from .settings import load_settings
from .store import deletion, entries, files, jobs, leases
from .store.database import Database
from .store.journal import ReadOnlyJournal
from .store.tables import JobRow

if TYPE_CHECKING:
    from ..simulators import Simulator


class DataFolder:
    """Wherever a job is asked for, its id or the start of it will do."""

    def __init__(self, home: str | Path | None = None) -> None:
        self.settings = load_settings(home=home)
        self.home = self.settings.home
        self.database = Database(self.home)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.database.close()

    def add_file(
        self, path: str | Path, content: bytes | None = None, team: str = DEFAULT_TEAM
    ) -> StoredFile:
        """Keep the file at `path`, or `content` under that name, for requests to name by id."""
        try:
            with Path(path).open("rb") if content is None else io.BytesIO(content) as stream:
                seekable = stream if stream.seekable() else io.BytesIO(stream.read())
                return files.add_file(self.database, team, str(path), seekable)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None

    def file(self, file_id: str) -> tuple[str, bytes]:
        """A stored file's name and content."""
        return files.read_file(self.database, None, file_id)

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: str | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """Stored jobs, newest first. `name` is any part of a job's name."""
        self._recover()
        with self.database.read() as session:
            found = jobs.list_jobs(
                session, None, status=status, kind=kind, parent=parent, name=name, limit=limit
            )
        return found.items

    def job(self, job: Job | str) -> Job:
        """A job's status and progress, and why it failed if it did."""
        self._recover()
        with self._reading(job) as (_, row):
            return jobs.describe(row)

    def provenance(self, job: Job | str) -> JobProvenance:
        """A job's request, seed, simulator's hash and package versions."""
        with self._reading(job) as (session, row):
            return jobs.provenance(session, row.id)

    def simulator(self, job: Job | str) -> "Simulator | None":
        """The code that a job runs, as it was when the job was made."""
        with self._reading(job) as (session, row):
            return jobs.simulator_of(session, row.id)

    def result(self, job: Job | str, partial: bool = False) -> Any:
        """A finished job's result or, with `partial`, any job's result so far."""
        document = self.result_json(job, partial)
        return get_kind(self.job(job).kind).result.model_validate(document)

    def result_json(self, job: Job | str, partial: bool = False) -> dict[str, Any]:
        """The same as plain data, with the job's `id`."""
        with self._reading(job) as (session, row):
            document: dict[str, Any] = json.loads(jobs.get_result(session, row, partial))
        return document

    def evaluations(self, job: Job | str) -> list[Entry]:
        """Every evaluation that a job has completed."""
        return self.journal(job).read(entries.EVALUATIONS)

    def journal(self, job: Job | str) -> Journal:
        """All that a job has stored, for reading."""
        return ReadOnlyJournal(self.database, self.job(job).id)

    def log(self, job: Job | str) -> list[LogLine]:
        """What has happened to a job."""
        with self._reading(job) as (session, row):
            return jobs.list_log(session, row.id, None, 0).items

    def report(
        self,
        job: Job | str,
        format: ReportFormat = "html",
        design: Mapping[str, Any] | None = None,
    ) -> bytes:
        """A finished job's report. For a search, `design` is the one to write up."""
        from .reports.report import build_report

        check_format(format)
        report = build_report(self, self.job(job).id, design)
        return report.html() if format == "html" else report.word()

    def figures(self, job: Job | str, design: Mapping[str, Any] | None = None) -> dict[str, bytes]:
        """The report's figures as PNG and SVG, by file name."""
        from .reports.report import build_report

        return dict(build_report(self, self.job(job).id, design).figures())

    def export(self, job: Job | str, design: Mapping[str, Any] | None = None) -> bytes:
        """The zip file from which `trialfront reproduce` re-runs a design."""
        from .reports.bundle import export_bundle

        return export_bundle(self, self.job(job).id, design)

    def pause(self, job: Job | str) -> Job:
        """Stop a job, wherever it runs, so that it can be resumed."""
        return self._change(job, leases.pause)

    def cancel(self, job: Job | str) -> Job:
        """Stop a job for good. What it has stored is kept."""
        return self._change(job, leases.cancel)

    def delete(self, job: Job | str) -> None:
        """Remove a job that is not running, and files that only it used. Others lose nothing."""
        deletion.delete_job(self.database, None, self.job(job).id, uploads=True)

    def _recover(self) -> None:
        # Reading must go on working when the disk is full or read-only.
        with suppress(StorageError):
            leases.recover(self.database)

    @contextmanager
    def _reading(self, job: Job | str) -> Iterator[tuple[Session, JobRow]]:
        given = job.id if isinstance(job, Job) else job
        with self.database.read() as session:
            yield session, jobs.get_job(session, None, jobs.complete_id(session, given))

    def _change(self, job: Job | str, change: Callable[[Session, JobRow], None]) -> Job:
        full_id = self.job(job).id
        with self.database.write() as session:
            change(session, row := jobs.get_job(session, None, full_id))
            return jobs.describe(row)
