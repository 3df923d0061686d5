"""Reading and controlling a team's jobs."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sqlmodel import Session

from ...core.errors import suggest
from ...core.journal import Entry
from ..errors import ConflictError, NotFoundError
from ..kinds import get_kind
from ..records import ACTIVE, Job, JobProvenance, LogLine, Page
from ..store import deletion, entries, jobs, leases
from ..store.tables import JobRow
from .caller import Caller
from .submissions import require_room

if TYPE_CHECKING:
    from ...simulators import Simulator
    from ..views.blocks import Block, Table


@dataclass(frozen=True)
class Jobs:
    """A viewer may read. Changing a job takes an analyst."""

    caller: Caller

    def page(self, limit: int | None = None, offset: int = 0, **filters: str | None) -> Page[Job]:
        """Jobs, newest first. Filters: `status`, `kind`, `parent`, `name` and `prefix` (of id)."""
        with self.caller.database.read() as session:
            return jobs.list_jobs(session, self.caller.team, limit=limit, offset=offset, **filters)

    def get(self, job_id: str) -> Job:
        return jobs.get_status(self.caller.database, self.caller.team, job_id)

    def provenance(self, job_id: str) -> JobProvenance:
        with self._reading(job_id) as (session, row):
            return jobs.provenance(session, row.id)

    def simulator(self, job_id: str) -> "Simulator | None":
        with self._reading(job_id) as (session, row):
            return jobs.simulator_of(session, row.id)

    def log(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[LogLine]:
        with self._reading(job_id) as (session, row):
            return jobs.list_log(session, row.id, limit, offset)

    def evaluations(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[Entry]:
        with self._reading(job_id) as (session, row):
            series = entries.EVALUATIONS
            return entries.list_entries(session, row.id, series, limit=limit, offset=offset)

    def pareto(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[Entry]:
        """The Pareto set as it now stands."""
        with self._reading(job_id) as (session, row):
            return jobs.list_pareto(session, row.id, limit, offset)

    def result_text(self, job_id: str, partial: bool = False) -> str:
        """A finished job's result as JSON or, with `partial`, any job's result so far."""
        with self._reading(job_id) as (session, row):
            return jobs.get_result(session, row, partial)

    def result(self, job_id: str, partial: bool = False) -> Any:
        """The same as the result model of the job's kind."""
        document = json.loads(self.result_text(job_id, partial))
        return get_kind(self.get(job_id).kind).result.model_validate(document)

    def blocks(self, job_id: str, partial: bool = False) -> "list[Block]":
        """The tables and plots of a job's result."""
        from ..views import blocks_of

        return blocks_of(self.get(job_id).kind, self.result(job_id, partial))

    def tables(self, job_id: str, partial: bool = False) -> "dict[str, Table]":
        from ..views.blocks import Table

        return {x.name: x for x in self.blocks(job_id, partial) if isinstance(x, Table)}

    def table(self, job_id: str, name: str | None = None, partial: bool = False) -> "Table":
        """The named table of a job's result, or its main one."""
        tables = self.tables(job_id, partial)
        if name is None and not tables:
            raise ConflictError(f"The result of job {job_id} has no table.")
        if name is not None and name not in tables:
            raise NotFoundError(f"There is no table {name[:80]!r}. {suggest(name[:80], tables)}")
        # A table that exists only to be downloaded has every column.
        return tables[name or min(tables, key=lambda each: tables[each].place != "file")]

    def pause(self, job_id: str) -> Job:
        return self._change(job_id, "pause", leases.pause)

    def resume(self, job_id: str) -> Job:
        """Queue a paused or failed job again."""

        def enqueue(session: Session, row: JobRow) -> None:
            if row.status not in ACTIVE:
                require_room(self.caller, session)
            leases.enqueue(session, row)

        return self._change(job_id, "resume", enqueue)

    def cancel(self, job_id: str) -> Job:
        return self._change(job_id, "cancel", leases.cancel)

    def delete(self, job_id: str) -> None:
        self.caller.require("analyst", "delete a job")
        deletion.delete_job(self.caller.database, self.caller.team, job_id)

    @contextmanager
    def _reading(self, job_id: str) -> Iterator[tuple[Session, JobRow]]:
        with self.caller.database.read() as session:
            yield session, jobs.get_job(session, self.caller.team, job_id)

    def _change(self, job_id: str, action: str, change: Callable[[Session, JobRow], None]) -> Job:
        self.caller.require("analyst", f"{action} a job")
        with self.caller.database.write() as session:
            change(session, row := jobs.get_job(session, self.caller.team, job_id))
        self.caller.queue.wake()
        return jobs.describe(row)
