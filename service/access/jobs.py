"""A team's jobs, and the rules for what code, files and budget a request to a server may name."""

from collections.abc import Callable
from dataclasses import replace

from sqlmodel import Session

from ...core.errors import InputError, suggest
from ...core.journal import Entry
from ...optimisation.questions.steering import is_uncapped
from ...optimisation.study.settings import PRECISION_CAP
from ...simulators import Simulator
from ...simulators.execution.rehearsal import Rehearsal
from ..drafts import Document, Draft
from ..errors import ConflictError, NotFoundError, QueueFullError
from ..family import current_result
from ..jobs import JobLike
from ..kinds.base import Code, CodeField, WithModelCode
from ..queue.messages import Unstored
from ..records import ACTIVE, Action, Job, LogLine, Page, is_name
from ..rehearsal import simulator_in_r
from ..store import catalogue, deletion, entries, files, jobs, leases
from ..store.tables import JobRow
from ..stored_jobs import StoredJobs
from ..views import blocks_of
from ..views.blocks import Table
from .caller import Caller


class TeamJobs(StoredJobs):
    """A viewer may read. Making or changing a job takes an analyst."""

    def __init__(self, caller: Caller) -> None:
        super().__init__(caller.database, caller.team)
        self.caller = caller

    def page(self, limit: int | None = None, offset: int = 0, **filters: str | None) -> Page[Job]:
        """Jobs, newest first. Filters: `status`, `kind`, `parent`, `name` and `prefix` (of id)."""
        with self.database.read() as session:
            return jobs.list_jobs(session, self._team, limit=limit, offset=offset, **filters)

    def log(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[LogLine]:
        with self._reading(job_id) as (session, row):
            return jobs.list_log(session, row.id, limit, offset)

    def evaluations(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[Entry]:
        with self._reading(job_id) as (session, row):
            series = entries.EVALUATIONS
            return entries.list_entries(session, row.id, series, limit=limit, offset=offset)

    def series(self, job_id: str, name: str) -> list[Entry]:
        """What a job has kept under `name` in its journal."""
        with self._reading(job_id) as (session, row):
            return entries.list_entries(session, row.id, name).items

    def pareto(self, job_id: str, limit: int | None = None, offset: int = 0) -> Page[Entry]:
        """The Pareto set as it now stands."""
        with self._reading(job_id) as (session, row):
            return jobs.list_pareto(session, row.id, limit, offset)

    def result_text(self, job_id: str, partial: bool = False) -> str:
        """A finished job's result as JSON or, with `partial`, any job's result so far."""
        with self._reading(job_id) as (session, row):
            return jobs.get_result(session, row, partial)

    def tables(self, job_id: str, partial: bool = False) -> dict[str, Table]:
        job = self.job(job_id)
        blocks = blocks_of(job.kind, current_result(self, job, partial))
        return {block.name: block for block in blocks if isinstance(block, Table)}

    def table(self, job_id: str, name: str | None = None, partial: bool = False) -> Table:
        """The named table of a job's result, or its main one."""
        tables = self.tables(job_id, partial)
        if name is None and not tables:
            raise ConflictError(f"The result of job {job_id} has no table.")
        if name is not None and name not in tables:
            raise NotFoundError(f"There is no table {name[:80]!r}. {suggest(name[:80], tables)}")
        # A table that exists only to be downloaded has every column.
        return tables[name or min(tables, key=lambda each: tables[each].place != "file")]

    def submit(self, document: Document, key: str | None = None) -> Job:
        """Queue a job of any kind. Repeated with its `key`, this gives the same job again."""
        return self.carry_on(None, "", document, key)

    def carry_on(
        self, action: Action | None, job_id: str, document: Document, key: str | None = None
    ) -> Job:
        """Queue a search that extends, amends or verifies another."""
        self._admit(document)
        job = self._add(action, job_id, document, {}, key)
        self.caller.queue.wake()
        return job

    def rehearse(self, document: Document) -> Rehearsal:
        """Run a few trials of the job that `document` would make, and store nothing."""
        self._admit(document)
        with self.database.read() as session:
            draft = Draft.new(session, self._team, document)
        draft = allowed(self.caller, draft)
        simulator = simulator_in_r(draft.code)
        request = draft.kind.pack(draft.request, draft.code)[0].model_dump_json(by_alias=True)
        job = Unstored(team=self.caller.team, kind=draft.kind.name, request=request)
        return Rehearsal.model_validate(self.caller.queue.rehearse(job, simulator))

    def _admit(self, document: Document) -> None:
        self.caller.require("analyst", "run a job")
        self.caller.check(document)
        for field in WithModelCode.model_fields:
            if document.get(field) is not None:
                raise InputError(
                    "a job takes no code. Register it with POST /v1/simulators, and give its name "
                    "as the model's function.",
                    field,
                )

    def pause(self, job_id: str) -> Job:
        return self._control(job_id, "pause", leases.pause)

    def resume(self, job_id: str) -> Job:
        """Queue a paused or failed job again."""

        def enqueue(session: Session, row: JobRow) -> None:
            if row.status not in ACTIVE:
                self._require_room(session)
            leases.enqueue(session, row)

        return self._control(job_id, "resume", enqueue)

    def cancel(self, job_id: str) -> Job:
        return self._control(job_id, "cancel", leases.cancel)

    def delete(self, job_id: str, with_files: bool = True) -> None:
        self.caller.require("analyst", "delete a job")
        deletion.delete_job(self.database, self._team, job_id, with_files)

    def _control(self, job: JobLike, verb: str, change: Callable[[Session, JobRow], None]) -> Job:
        self.caller.require("analyst", f"{verb} a job")
        changed = self._change(job, change)
        self.caller.queue.wake()
        return changed

    def _completed(self, draft: Draft, code: Code) -> Draft:
        return allowed(self.caller, draft)

    def _store(self, session: Session, draft: Draft, team: str) -> Job:
        self._require_room(session)
        return draft.store(session, team, in_queue=True)

    def _require_room(self, session: Session) -> None:
        limit = self.caller.settings.max_queued_jobs
        if jobs.count_active(session, self.caller.team) >= limit:
            raise QueueFullError(
                f"The team already has {limit:,} queued or running jobs, which is this server's "
                "limit. Wait for some to finish, or cancel some."
            )


def allowed(caller: Caller, draft: Draft) -> Draft:
    """`draft` with the code that it names, if the team may run it.

    This is the only way from a request to code on a server: no path or module is ever looked up.
    """

    def find(field: CodeField, reference: str) -> tuple[str, Simulator]:
        if not is_name(reference):
            raise InputError(
                f"{reference[:100]!r} is neither 'builtin:NAME' nor a registered name. A server "
                "reads no paths or modules: register the code with POST /v1/simulators, and give "
                "its name."
            )
        if reference.startswith("builtin:"):
            return reference, field.load(reference)
        with caller.database.read() as session:
            row = catalogue.get_simulator(session, caller.team, reference)
            code = catalogue.load_code(session, row.code_digest)
            return catalogue.describe_simulator(row).reference, code

    with caller.database.read() as session:
        for field, file_id in draft.uploads.items():
            try:
                files.get_file(session, caller.team, file_id)
            except NotFoundError as error:
                advice = "A server reads no paths: upload it with POST /v1/files, and give its id."
                raise InputError(f"{error.message} {advice}", field) from None
    draft = draft.with_code({}, find)
    budget, limit = draft.kind.budget(draft.request), caller.settings.max_simulations
    if draft.study and is_uncapped(draft.study) and 0 < budget - limit < PRECISION_CAP:
        capped = draft.study.amended({"search.simulations": PRECISION_CAP - (budget - limit)})
        request = draft.request.model_copy(update={"study": capped})
        draft, budget = replace(draft, request=request), draft.kind.budget(request)
    if budget > limit:
        raise InputError(
            f"this could take {budget:,} simulations in all, and this server's limit for one job "
            f"is {limit:,}. Ask for fewer.",
            "simulations",
        )
    return draft
