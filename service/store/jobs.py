"""Adding, finding and deleting jobs, and what each was asked and has answered."""

import json
from collections.abc import Iterable
from typing import Any, cast, get_args

from sqlalchemy import bindparam, func
from sqlmodel import Session, col, delete, insert, select

from ...core.errors import InputError, suggest
from ...simulators import Simulator
from ..errors import ConflictError, NotFoundError
from ..kinds import get_kind
from ..kinds.base import Code
from ..records import ACTIVE, Action, Failure, Job, JobProvenance, LogLine, Page, Status
from . import catalogue
from .database import Database
from .rows import count, moment, moment_or_none, page, to_json
from .tables import (
    CodeRow,
    IdempotencyRow,
    JobFileRow,
    JobRow,
    LogRow,
    ParetoRow,
    RequestRow,
    ResultRow,
)

MAX_LOG_CHARACTERS = 20_000

_BY_ID = select(JobRow).where(JobRow.id == bindparam("id"))


def add_job(
    session: Session,
    row: JobRow,
    request: str,
    simulator: Simulator | None,
    seed: int | None,
    file_ids: Iterable[str],
) -> None:
    session.add(row)
    session.flush()
    session.add(
        RequestRow(
            job_id=row.id,
            body=request,
            code_digest=None if simulator is None else catalogue.keep_code(session, simulator),
            seed=None if seed is None else str(seed),
        )
    )
    session.add_all(JobFileRow(job_id=row.id, file_id=file_id) for file_id in set(file_ids))


def find_job(session: Session, job_id: str) -> JobRow | None:
    return session.exec(_BY_ID, params={"id": job_id}).first()


def get_job(session: Session, team: str | None, job_id: str) -> JobRow:
    return _visible(find_job(session, job_id), team, job_id)


def get_status(database: Database, team: str | None, job_id: str) -> Job:
    return describe(_visible(database.peek(JobRow, "id = ?", job_id), team, job_id))


def _visible(row: JobRow | None, team: str | None, job_id: str) -> JobRow:
    if row is None or team not in (None, row.team):
        raise NotFoundError(f"There is no job with the id {job_id[:80]!r}.")
    return row


def complete_id(session: Session, start: str) -> str:
    """The id of the one job that begins with `start`."""
    begins = (JobRow.id >= start, JobRow.id < start + "~")
    found = session.exec(select(JobRow.id).where(*begins).limit(5)).all() if start else []
    if len(found) > 1:
        raise ConflictError(f"Several jobs begin with '{start}': {', '.join(found)}. Give more.")
    if not found:
        raise NotFoundError(
            f"There is no job with the id {start[:80]!r}. `trialfront jobs` lists them."
        )
    return found[0]


def list_jobs(
    session: Session,
    team: str | None,
    *,
    status: str | None = None,
    kind: str | None = None,
    parent: str | None = None,
    name: str | None = None,
    prefix: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> Page[Job]:
    """Jobs, newest first. `name` is any part of a job's name, and `prefix` the start of its id."""
    if status is not None and status not in get_args(Status):
        advice = suggest(status[:80], get_args(Status))
        raise InputError(f"there is no status called {status[:80]!r}. {advice}", "status")
    kind = None if kind is None else get_kind(kind).name
    wanted = {"team": team, "status": status, "kind": kind, "parent_id": parent}
    query = select(JobRow).filter_by(**{key: x for key, x in wanted.items() if x is not None})
    if name is not None:
        query = query.where(col(JobRow.name).icontains(name, autoescape=True))
    if prefix is not None:
        query = query.where(JobRow.id >= prefix, JobRow.id < prefix + "~")
    return page(session, query.order_by(col(JobRow.number).desc()), describe, limit, offset)


def count_active(session: Session, team: str) -> int:
    active = col(JobRow.status).in_(ACTIVE)
    return count(session, select(JobRow.number).where(JobRow.team == team, active))


def census(session: Session) -> list[tuple[str, str, int, int]]:
    """Each team and status, with its number of jobs and their simulations."""
    query = select(JobRow.team, JobRow.status, func.count(), func.sum(JobRow.simulations_done))
    return list(session.exec(query.group_by(JobRow.team, JobRow.status)))


def find_repeat(session: Session, team: str, key: str, request_digest: str) -> JobRow | None:
    """The job that an earlier submission with this idempotency key made."""
    row = session.get(IdempotencyRow, (team, key))
    if row is not None and row.request_digest != request_digest:
        raise ConflictError(
            f"this key made job {row.job_id}, from a different request: the study, the version of "
            "its simulator, the name, the priority or another setting has changed. Fetch that job "
            "if it is the one you want. To run this request too, give it a new key.",
            field="Idempotency-Key",
        )
    return None if row is None else get_job(session, team, row.job_id)


def stage_text(stage: str, seconds_left: float | None) -> str:
    """What the column `stage` holds: the stage, and after a tab the seconds left, if known."""
    return stage if seconds_left is None else f"{stage}\t{seconds_left:.1f}"


def describe(row: JobRow) -> Job:
    stage, _, left = row.stage.partition("\t")
    return Job(
        id=row.id,
        kind=row.kind,
        name=row.name,
        team=row.team,
        status=cast(Status, row.status),
        priority=row.priority,
        simulations_done=row.simulations_done,
        simulations_total=row.simulations_total,
        stage=stage,
        seconds=row.seconds,
        seconds_left=float(left) if left and row.status == "running" else None,
        attempts=row.attempts,
        created_at=moment(row.created_at),
        started_at=moment_or_none(row.started_at),
        finished_at=moment_or_none(row.finished_at),
        study=row.study_id,
        parent=row.parent_id,
        action=cast(Action | None, row.action),
        design=None if row.design is None else json.loads(row.design),
        simulator=row.simulator,
        pareto_size=row.pareto_size,
        error=Failure.model_validate_json(row.error) if row.error else None,
    )


def provenance(session: Session, job_id: str) -> JobProvenance:
    row = session.get_one(RequestRow, job_id)
    code = select(CodeRow.name, CodeRow.fingerprint).where(CodeRow.digest == row.code_digest)
    name, fingerprint = session.exec(code).first() or (None, None)
    return JobProvenance(
        request=json.loads(row.body),
        simulator=name,
        fingerprint=fingerprint,
        seed=None if row.seed is None else int(row.seed),
        versions=json.loads(row.versions),
    )


def simulator_of(session: Session, job_id: str) -> Simulator | None:
    digest = session.get_one(RequestRow, job_id).code_digest
    return None if digest is None else catalogue.load_code(session, digest)


def request_of(session: Session, row: JobRow) -> tuple[Any, Code]:
    """What a job was asked, as its kind's model, and each piece of its code."""
    kind, body = get_kind(row.kind), session.get_one(RequestRow, row.id).body
    return kind.unpack(kind.request.model_validate_json(body), simulator_of(session, row.id))


def keep_result(session: Session, job_id: str, result: dict[str, Any]) -> None:
    """Replace the job's result so far, and with it its Pareto set."""
    session.exec(delete(ResultRow).where(col(ResultRow.job_id) == job_id))
    session.exec(delete(ParetoRow).where(col(ParetoRow.job_id) == job_id))
    session.add(ResultRow(job_id=job_id, body=to_json(result)))
    designs = [
        {"job_id": job_id, "position": position, "design": to_json(x["design"]), "body": to_json(x)}
        for position, x in enumerate(result.get("pareto", ()))
    ]
    if "pareto" in result:
        get_job(session, None, job_id).pareto_size = len(designs)
    if designs:
        session.exec(insert(ParetoRow), params=designs)


def get_result(session: Session, row: JobRow, partial: bool = False) -> str:
    """A finished job's result as JSON or, with `partial`, any job's result so far."""
    query = select(ResultRow.body).where(ResultRow.job_id == row.id)
    if (partial or row.status == "finished") and (body := session.exec(query).first()):
        return body
    failure = describe(row).error
    reason = f"It failed: {failure.message}" if failure else f"It is {row.status}."
    raise ConflictError(f"Job {row.id} has no result. {reason}")


def list_pareto(
    session: Session, job_id: str, limit: int | None, offset: int
) -> Page[dict[str, Any]]:
    query = select(ParetoRow.body).where(ParetoRow.job_id == job_id)
    return page(session, query.order_by(col(ParetoRow.position)), json.loads, limit, offset)


def add_log(session: Session, job_id: str, message: str) -> None:
    text = message[:MAX_LOG_CHARACTERS].encode(errors="replace").decode()
    session.add(LogRow(job_id=job_id, message=text))


def list_log(session: Session, job_id: str, limit: int | None, offset: int) -> Page[LogLine]:
    def line(row: LogRow) -> LogLine:
        return LogLine(time=moment(row.written_at), message=row.message)

    query = select(LogRow).where(LogRow.job_id == job_id).order_by(col(LogRow.number))
    return page(session, query, line, limit, offset)
