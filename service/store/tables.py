"""The schema. A change here needs a migration, and a new `database.REVISION`.

Times are seconds since 1970. Documents are JSON text and are only ever replaced whole.
"""

import time
from typing import Any

from sqlalchemy import Index, MetaData
from sqlmodel import Field, SQLModel


class Row(SQLModel):
    """Has its own metadata, so that a program with SQLModel tables of its own can import us."""

    model_config = {"defer_build": True}  # rows are never validated
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "pk": "pk_%(table_name)s",
        }
    )


def _now() -> Any:
    return Field(default_factory=time.time)


def _part_of_job(**options: Any) -> Any:
    return Field(foreign_key="job.id", ondelete="CASCADE", **options)


class ReleaseRow(Row, table=True):
    """The release that last wrote to the folder. Older ones read this table, so keep its shape."""

    __tablename__ = "release"

    version: str = Field(primary_key=True)


class TeamRow(Row, table=True):
    __tablename__ = "team"

    name: str = Field(primary_key=True)
    created_at: float = _now()


class TokenRow(Row, table=True):
    __tablename__ = "token"

    id: str = Field(primary_key=True)
    digest: str = Field(unique=True)
    team: str = Field(foreign_key="team.name")
    role: str
    label: str
    created_at: float = _now()
    revoked_at: float | None = None


class SignInRow(Row, table=True):
    """A browser's stand-in for a token, so that no cookie holds the token itself."""

    __tablename__ = "sign_in"

    digest: str = Field(primary_key=True)
    token_id: str = Field(foreign_key="token.id", ondelete="CASCADE")
    expires_at: float


class CodeRow(Row, table=True):
    """A simulator with its source and helper files, kept once however many jobs use it."""

    __tablename__ = "code"

    digest: str = Field(primary_key=True)
    name: str
    fingerprint: str
    body: str


class SimulatorRow(Row, table=True):
    __tablename__ = "simulator"

    team: str = Field(foreign_key="team.name", primary_key=True)
    name: str = Field(primary_key=True)
    version: int = Field(primary_key=True)
    code_digest: str = Field(foreign_key="code.digest", index=True)
    language: str
    function: str
    fingerprint: str
    signature: str
    created_at: float = _now()


class StudyRow(Row, table=True):
    __tablename__ = "study"

    id: str = Field(primary_key=True)
    team: str = Field(foreign_key="team.name", index=True)
    name: str
    simulator: str
    created_at: float = _now()
    body: str


class FileRow(Row, table=True):
    __tablename__ = "file"

    id: str = Field(primary_key=True)
    team: str = Field(foreign_key="team.name", index=True)
    name: str
    size: int
    sha256: str
    complete: bool = False
    created_at: float = _now()


class FilePieceRow(Row, table=True):
    __tablename__ = "file_piece"

    file_id: str = Field(foreign_key="file.id", ondelete="CASCADE", primary_key=True)
    position: int = Field(primary_key=True)
    content: bytes


class JobRow(Row, table=True):
    """What changes as a job runs. It is read and written often, so it holds nothing large."""

    __tablename__ = "job"
    __table_args__ = (Index("ix_job_status_team", "status", "team"),)

    number: int | None = Field(default=None, primary_key=True)
    id: str = Field(unique=True)
    team: str = Field(foreign_key="team.name", index=True)
    kind: str
    name: str
    status: str
    priority: int = 0
    study_id: str | None = Field(default=None, foreign_key="study.id")
    parent_id: str | None = Field(
        default=None, foreign_key="job.id", ondelete="SET NULL", index=True
    )
    action: str | None = None
    design: str | None = None
    simulator: str | None = None
    created_at: float = _now()
    started_at: float | None = None
    finished_at: float | None = None

    simulations_done: int = 0
    simulations_total: int | None = None
    stage: str = ""
    seconds: float = 0.0
    pareto_size: int | None = None
    error: str | None = None

    in_queue: bool = False  # run by a server, and not by the command that made it
    attempts: int = 0
    holder: str | None = None
    lease_expires_at: float | None = None
    crashes: int = 0  # since the job last got further than `simulations_at_crash`
    simulations_at_crash: int = 0


class RequestRow(Row, table=True):
    """All that shapes a job's result."""

    __tablename__ = "request"

    job_id: str = _part_of_job(primary_key=True)
    code_digest: str | None = Field(default=None, foreign_key="code.digest", index=True)
    seed: str | None = None  # text, since a seed may exceed 64 bits
    versions: str = "{}"
    body: str


class JobFileRow(Row, table=True):
    __tablename__ = "job_file"

    job_id: str = _part_of_job(primary_key=True)
    file_id: str = Field(foreign_key="file.id", primary_key=True, index=True)


class IdempotencyRow(Row, table=True):
    __tablename__ = "idempotency"

    team: str = Field(foreign_key="team.name", primary_key=True)
    key: str = Field(primary_key=True)
    request_digest: str
    job_id: str = _part_of_job(index=True)


class JournalRow(Row, table=True):
    """An entry of any series but the evaluations. `inherited` marks the copy of a parent's."""

    __tablename__ = "journal"
    __table_args__ = (Index("ix_journal_job_id_series", "job_id", "inherited", "series"),)

    number: int | None = Field(default=None, primary_key=True)
    job_id: str = _part_of_job()
    inherited: bool = False
    series: str
    body: str


class EvaluationRow(Row, table=True):
    """Trials of one design under one hypothesis. `body` is the whole record."""

    __tablename__ = "evaluation"
    __table_args__ = (Index("ix_evaluation_job_id", "job_id", "inherited"),)

    number: int | None = Field(default=None, primary_key=True)
    job_id: str = _part_of_job()
    inherited: bool = False
    design: str | None
    hypothesis: str | None
    body: str


class ParetoRow(Row, table=True):
    """A design of a job's Pareto set, as it now stands. `body` is the whole record."""

    __tablename__ = "pareto"

    job_id: str = _part_of_job(primary_key=True)
    position: int = Field(primary_key=True)
    design: str
    body: str


class ResultRow(Row, table=True):
    """A finished job's result, or the result so far of any other."""

    __tablename__ = "result"

    job_id: str = _part_of_job(primary_key=True)
    body: str


class LogRow(Row, table=True):
    __tablename__ = "log"

    number: int | None = Field(default=None, primary_key=True)
    job_id: str = _part_of_job(index=True)
    written_at: float = _now()
    message: str
