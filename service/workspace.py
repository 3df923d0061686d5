"""The data folder, for whoever owns it: stored jobs of every team, run in this process."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from sqlmodel import Session

from ..core.documents import read_bytes
from ..core.errors import InputError
from ..core.journal import Entry, Journal
from ..simulators import Runner, load_simulator
from ..simulators.execution.rehearsal import Rehearsal
from ..simulators.source.reference import SimulatorLike
from . import reports
from .drafts import Draft
from .errors import JobStoppedError, StorageError
from .execution import describe_failure, execute
from .jobs import Design, GivenCode, JobLike, Jobs, OnProgress, ReportFormat
from .kinds import get_kind
from .kinds.base import Code
from .records import DEFAULT_TEAM, Action, Job, LogLine, StoredFile
from .settings import load_settings
from .store import deletion, entries, files, jobs, leases
from .store.database import Database
from .store.journal import OnLog, ReadOnlyJournal, StoredJournal
from .store.rows import new_id
from .stored_jobs import StoredJobs


class Workspace(StoredJobs, Jobs):
    """The jobs in a data folder, which the command line and a server may be using too.

    A method that makes a job only stores it, and `run` runs it.

    Args:
        home: The folder. By default ``TRIALFRONT_HOME``, or else ``~/.trialfront``.

    Raises:
        StorageError: The folder cannot be read or made.

    Example:
        >>> with Workspace() as jobs:
        ...     result = jobs.run(jobs.create("optimise", {"study": load_study("study.toml")}))
    """

    def __init__(self, home: str | Path | None = None) -> None:
        self.settings = load_settings(home=home)
        self.home = self.settings.home
        super().__init__(Database(self.home), None)

    def close(self) -> None:
        self.database.close()

    def run(
        self,
        job: JobLike,
        *,
        workers: int | None = None,
        ray_address: str | None = None,
        runner: Runner | None = None,
        on_progress: OnProgress | None = None,
        on_log: OnLog | None = None,
    ) -> Any:
        """Run a new, paused or failed job to its end. Ctrl-C leaves it paused.

        Args:
            job: The job, or its id.
            workers: Ray workers; by default one a core. With 0, trials run in this process.
            ray_address: A Ray cluster to run on instead.
            runner: A runner that is open already, in place of either.
            on_progress: Called with the trials done, the trials expected and the stage.
            on_log: Called with each line of the job's log.

        Returns:
            The result of its kind, such as an `OptimiseResult`.

        Raises:
            ConflictError: The job has ended, or is running elsewhere.
            TrialfrontError: The job failed. It keeps what it has done.
        """
        job_id = self.job(job).id
        with self.database.write() as session:
            row = jobs.get_job(session, None, job_id)
            lease = leases.claim(session, row, os.getpid(), self.settings.lease_seconds, False)
        journal = StoredJournal(self.database, lease, on_progress, on_log)
        workers = self.settings.workers if workers is None else workers
        address = ray_address or (None if workers == 0 else self.settings.ray_address)
        with ExitStack() as stack:

            @cache
            def start() -> Runner:
                is_here = workers is None and not (runner or address) and self._is_quick(job_id)
                return runner or stack.enter_context(Runner(0 if is_here else workers, address))

            try:
                return execute(self.database, journal, start)
            except BaseException as error:
                with (
                    suppress(JobStoppedError, StorageError),
                    journal.transaction() as (session, row),
                ):
                    if isinstance(error, Exception):
                        leases.fail(session, row, describe_failure(error))
                    else:
                        leases.interrupt(session, row, "Interrupted.")
                raise

    def _is_quick(self, job_id: str) -> bool:
        with self._reading(job_id) as (session, row):
            kind, stored = get_kind(row.kind), jobs.request_of(session, row)
        return kind.is_quick(*stored)

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: JobLike | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        leases.recover_before_reading(self.database)
        return super().jobs(status=status, kind=kind, parent=parent, name=name, limit=limit)

    def job(self, job: JobLike) -> Job:
        leases.recover_before_reading(self.database)
        return super().job(job)

    def journal(self, job: JobLike) -> Journal:
        """Open all that a job has stored, for reading.

        Args:
            job: The job, or its id.
        """
        return ReadOnlyJournal(self.database, self.job(job).id)

    def evaluations(self, job: JobLike) -> list[Entry]:
        return self.journal(job).read(entries.EVALUATIONS)

    def log(self, job: JobLike) -> list[LogLine]:
        with self._reading(job) as (session, row):
            return jobs.list_log(session, row.id, None, 0).items

    def report(
        self,
        job: JobLike,
        format: ReportFormat = "html",
        design: Design | None = None,
        compare: Sequence[JobLike] = (),
        simulation: bool | None = None,
    ) -> bytes:
        others = self._report_arguments(format, compare)
        if verification := reports.verification_for_write_up(self, self.job(job), design):
            self.run(verification)
        report = reports.build_report(self, self._id(job), design, others, simulation)
        return {"html": report.html, "docx": report.word, "xlsx": report.excel}[format]()

    def figures(self, job: JobLike, design: Design | None = None) -> dict[str, bytes]:
        return dict(reports.build_report(self, self._id(job), design).figures())

    def export(
        self, job: JobLike, design: Design | None = None, *, with_data: bool = False
    ) -> bytes:
        return reports.export_bundle(self, self._id(job), design, with_data)

    def pause(self, job: JobLike) -> Job:
        return self._change(self.job(job), leases.pause)

    def cancel(self, job: JobLike) -> Job:
        return self._change(self.job(job), leases.cancel)

    def delete(self, job: JobLike) -> None:
        deletion.delete_job(self.database, None, self.job(job).id, uploads=True)

    def add_file(
        self, path: str | Path, content: bytes | None = None, team: str = DEFAULT_TEAM
    ) -> StoredFile:
        """Store a file, for requests to name by its id.

        Args:
            path: The file, or only its name if `content` is given.
            content: What to store in place of reading `path`.
            team: The team whose jobs may use it.
        """
        try:
            with Path(path).open("rb") if content is None else io.BytesIO(content) as stream:
                seekable = stream if stream.seekable() else io.BytesIO(stream.read())
                return files.add_file(self.database, team, str(path), seekable)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None

    def _id(self, job: JobLike) -> str:
        with self.database.read() as session:
            return jobs.complete_id(session, super()._id(job))

    def _uploader(self, parent: JobLike | None) -> Callable[[Path], str]:
        team = self.job(parent).team if parent else DEFAULT_TEAM
        return lambda path: self.add_file(path, team=team).id

    def rehearse(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: SimulatorLike | None = None,
        parent: JobLike | None = None,
    ) -> Rehearsal:
        paths: dict[str, Path] = {}

        def note(path: Path) -> str:
            paths[file_id := new_id()] = path
            return file_id

        def read(file_id: str) -> tuple[str, bytes]:
            path = paths.get(file_id)
            return (path.name, read_bytes(path)) if path else self.file(file_id)

        document, code = self._gathered(kind, request, simulator, parent, note)
        with self.database.read() as session:
            draft = Draft.new(session, None, document)
        loaded = {field.name: load_simulator(each) for field, each in code.items()}
        draft = self._completed(draft, loaded)
        from .rehearsal import rehearse  # it loads most kinds of job

        with Runner(workers=0) as runner:
            return rehearse(draft.request, draft.code, read, runner)

    def _submit(
        self,
        action: Action | None,
        job: JobLike | None,
        document: dict[str, Any],
        code: GivenCode,
        key: str | None,
    ) -> Job:
        loaded = {field.name: load_simulator(each) for field, each in code.items()}
        return self._add(action, "" if job is None else self.job(job).id, document, loaded, key)

    def _completed(self, draft: Draft, code: Code) -> Draft:
        return draft.with_code(code, lambda field, reference: (reference, field.load(reference)))

    def _store(self, session: Session, draft: Draft, team: str) -> Job:
        return draft.store(session, team, in_queue=False)
