"""The data folder, for whoever owns it: stored jobs of every team, run in this process."""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel
from sqlmodel import Session

from ..core.errors import InputError
from ..core.journal import Entry, Journal
from ..core.models import validate
from .drafts import Draft
from .errors import JobStoppedError, StorageError
from .execution import describe_failure, execute
from .kinds import JobKind, get_kind
from .kinds.frame import with_uploads
from .records import DEFAULT_TEAM, Job, JobProvenance, LogLine, StoredFile
from .settings import load_settings
from .store import entries, files, jobs, leases
from .store.database import Database
from .store.journal import OnLog, OnProgress, ReadOnlyJournal, StoredJournal
from .store.tables import JobRow

if TYPE_CHECKING:
    from ..simulators import Runner, Simulator


class Workspace:
    """The jobs in `home` (by default ``TRIALFRONT_HOME``). A server may be using it too.

    Wherever a job is asked for, its id or the start of it will do. `create`, `extend`, `amend` and
    `verify` only store a job; `run` runs it.
    """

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

    def create(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: "Simulator | None" = None,
        *,
        parent: str | None = None,
    ) -> Job:
        """Store a job. Each `Path` in `request` is stored with it, and so is its simulator.

        With a `parent`, the study and its simulator default to the parent's, and a job of the
        parent's own kind carries on from all that the parent stored.
        """
        job_kind, team, earlier = get_kind(kind), DEFAULT_TEAM, None
        if parent is not None:
            team, earlier = self.job(parent).team, self._after(parent)
            if (
                earlier.study
                and "study" in job_kind.request.model_fields
                and "study" not in request
            ):
                request, simulator = (
                    {**request, "study": earlier.study},
                    simulator or earlier.simulator,
                )
        data = with_uploads(request, lambda path: self.add_file(path, team=team).id)
        valid = validate(job_kind.request, data)
        if earlier and job_kind.model_field and request.get("study", False) is earlier.study:
            valid = job_kind.with_model(valid, None, getattr(earlier.request, "model_code", None))
        valid = self._with_sources(job_kind, valid, team)
        draft = Draft(job_kind, valid, simulator or job_kind.local_code(valid))
        if earlier is not None:
            draft = replace(draft, parent=earlier.parent, inherits=earlier.kind is job_kind)
        return self._store(draft)

    def extend(self, job: Job | str, simulations: int) -> Job:
        """A search that carries on from another, with `simulations` more trials."""
        return self._store(self._after(job).extended(simulations))

    def amend(
        self,
        job: Job | str,
        changes: Mapping[str, Any],
        simulations: int | None = None,
        simulator: "Simulator | None" = None,
    ) -> Job:
        """A search that carries on with `changes` to its study and `simulations` more trials."""
        earlier = self._after(job)
        from .kinds.sources import changes_with_sources

        team = self.job(job).team
        changes, code = changes_with_sources(changes, lambda p: self.add_file(p, team=team).id)
        draft = earlier.amended(changes, simulations)
        request = draft.kind.with_model(draft.request, None, code) if code else draft.request
        draft = replace(draft, request=self._with_sources(draft.kind, request, team))
        if simulator is None and "simulator" in changes:
            simulator = draft.kind.local_code(draft.request)
        return self._store(replace(draft, simulator=simulator or earlier.simulator))

    def verify(
        self, job: Job | str, design: Mapping[str, Any], simulations: int | None = None
    ) -> Job:
        """A search that carries on from another by verifying `design`."""
        return self._store(self._after(job).verifying(design, simulations))

    def run(
        self,
        job: Job | str,
        *,
        workers: int | None = None,
        ray_address: str | None = None,
        runner: "Runner | None" = None,
        on_progress: OnProgress | None = None,
        on_log: OnLog | None = None,
    ) -> BaseModel:
        """Run a new, paused, interrupted or failed job to its end, and return its result.

        Ctrl-C leaves the job paused. Any other error leaves it failed, and is raised again.
        """
        full_id = self.job(job).id
        with self.database.write() as session:
            row = jobs.get_job(session, None, full_id)
            lease = leases.claim(session, row, os.getpid(), self.settings.lease_seconds, False)
        journal = StoredJournal(self.database, lease, on_progress, on_log)
        with ExitStack() as stack:
            start_runner = self._runner(stack, workers, ray_address)
            try:
                return execute(self.database, journal, (lambda: runner) if runner else start_runner)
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

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """Stored jobs, newest first."""
        self._recover()
        with self.database.read() as session:
            found = jobs.list_jobs(
                session, None, status=status, kind=kind, parent=parent, limit=limit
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

    def pause(self, job: Job | str) -> Job:
        """Stop a job, wherever it runs, so that it can be resumed."""
        return self._change(job, leases.pause)

    def cancel(self, job: Job | str) -> Job:
        """Stop a job for good. What it has stored is kept."""
        return self._change(job, leases.cancel)

    def delete(self, job: Job | str) -> None:
        """Remove a job that is not running, and files that only it used. Others lose nothing."""
        full_id = self.job(job).id
        with self.database.write() as session:
            file_ids = files.files_of(session, full_id)
            jobs.delete_job(session, jobs.get_job(session, None, full_id))
            files.delete_unused(session, file_ids)

    def _with_sources(self, kind: JobKind[Any, Any], request: BaseModel, team: str) -> Any:
        if kind.model_field is None:
            return request
        from .kinds.sources import with_sources

        return with_sources(kind, request, lambda p: self.add_file(p, team=team).id, locally=True)

    def _runner(
        self, stack: ExitStack, workers: int | None, address: str | None
    ) -> Callable[[], "Runner"]:
        workers = self.settings.workers if workers is None else workers
        address = address or (None if workers == 0 else self.settings.ray_address)

        @cache
        def start() -> "Runner":
            from ..simulators import Runner

            return stack.enter_context(Runner(workers=workers, address=address))

        return start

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

    def _after(self, job: Job | str) -> Draft:
        self._recover()
        with self._reading(job) as (session, row):
            return Draft.after(session, row)

    def _store(self, draft: Draft) -> Job:
        with self.database.write() as session:
            team = jobs.get_job(session, None, draft.parent).team if draft.parent else DEFAULT_TEAM
            return draft.store(session, team, in_queue=False)
