"""Jobs in the database, as a workspace and a server both read, control and add to them."""

import hashlib
import json
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlmodel import Session

from ..simulators import Simulator
from .drafts import Document, Draft
from .jobs import JobLike, JobReader
from .kinds.base import Code
from .records import DEFAULT_TEAM, Action, Job, JobProvenance
from .store import files, jobs
from .store.database import Database
from .store.tables import IdempotencyRow, JobRow


class StoredJobs(JobReader):
    """The jobs of one team, or with None of every team."""

    def __init__(self, database: Database, team: str | None) -> None:
        self.database, self._team = database, team

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: JobLike | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        parent = parent.id if isinstance(parent, Job) else parent
        with self.database.read() as session:
            return jobs.list_jobs(
                session, self._team, status=status, kind=kind, parent=parent, name=name, limit=limit
            ).items

    def job(self, job: JobLike) -> Job:
        return jobs.get_status(self.database, self._team, self._id(job))

    def provenance(self, job: JobLike) -> JobProvenance:
        with self._reading(job) as (session, row):
            return jobs.provenance(session, row.id)

    def simulator(self, job: JobLike) -> Simulator | None:
        with self._reading(job) as (session, row):
            return jobs.simulator_of(session, row.id)

    def file(self, file_id: str) -> tuple[str, bytes]:
        return files.read_file(self.database, self._team, file_id)

    def result_json(self, job: JobLike, partial: bool = False) -> dict[str, Any]:
        with self._reading(job) as (session, row):
            return dict(json.loads(jobs.get_result(session, row, partial)))

    def _id(self, job: JobLike) -> str:
        return job.id if isinstance(job, Job) else job

    @contextmanager
    def _reading(self, job: JobLike) -> Iterator[tuple[Session, JobRow]]:
        job_id = self._id(job)
        with self.database.read() as session:
            yield session, jobs.get_job(session, self._team, job_id)

    def _change(self, job: JobLike, change: Callable[[Session, JobRow], None]) -> Job:
        job_id = self._id(job)
        with self.database.write() as session:
            change(session, row := jobs.get_job(session, self._team, job_id))
            return jobs.describe(row)

    def _add(
        self, action: Action | None, job_id: str, document: Document, code: Code, key: str | None
    ) -> Job:
        """Draft a job and store it, unless `key` has been used for this very request before."""
        asked = [f"{action} {job_id}" if action else "submit", document]
        asked += [piece.fingerprint for piece in code.values()]
        text = json.dumps(asked, sort_keys=True, default=str) if key else ""
        digest = hashlib.sha256(text.encode()).hexdigest()
        with self.database.read() as session:
            if (
                key
                and self._team
                and (repeat := jobs.find_repeat(session, self._team, key, digest))
            ):
                return jobs.describe(repeat)
            if action:
                row = jobs.get_job(session, self._team, job_id)
                draft = Draft.after(session, row, action, document)
            else:
                draft = Draft.new(session, self._team, document)
        draft = self._completed(draft, code)
        team = self._team or (self.job(draft.parent).team if draft.parent else DEFAULT_TEAM)
        with self.database.write() as session:
            # Again, since a retry can overtake the request that it repeats.
            if key and (repeat := jobs.find_repeat(session, team, key, digest)):
                return jobs.describe(repeat)
            job = self._store(session, draft, team)
            if key:
                session.add(
                    IdempotencyRow(team=team, key=key, request_digest=digest, job_id=job.id)
                )
        return job

    @abstractmethod
    def _completed(self, draft: Draft, code: Code) -> Draft:
        """`draft` with all of its code, if it is allowed here."""

    @abstractmethod
    def _store(self, session: Session, draft: Draft, team: str) -> Job: ...
