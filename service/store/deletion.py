"""Deleting jobs and uploads. Each is first put out of use, so a deletion cut short is harmless."""

from sqlmodel import col, delete, select

from ..errors import ConflictError
from . import files, jobs
from .database import Database
from .tables import (
    CodeRow,
    EvaluationRow,
    FileRow,
    JobRow,
    JournalRow,
    LogRow,
    ParetoRow,
    RequestRow,
    ResultRow,
    SimulatorRow,
)


def delete_job(database: Database, team: str | None, job_id: str, uploads: bool = False) -> None:
    """Delete a job with all that is its alone. Its children hold their own copy of its history.

    With `uploads`, files that no other job uses go too.
    """
    with database.freeing_space():
        with database.write() as session:
            row = jobs.get_job(session, team, job_id)
            if row.status == "running":
                raise ConflictError(f"Job {row.id} is running. Cancel it first.")
            row.status = "cancelled"
        for part in (ResultRow, ParetoRow, JournalRow, EvaluationRow, LogRow):
            database.delete_rows(part, "job_id", job_id)
        with database.write() as session:
            jobs.get_job(session, team, job_id)
            digest = session.get_one(RequestRow, job_id).code_digest
            file_ids = files.files_of(session, job_id) if uploads else []
            session.exec(delete(JobRow).where(col(JobRow.id) == job_id))
            unused = (
                ~select(table).where(table.code_digest == digest).exists()
                for table in (RequestRow, SimulatorRow)
            )
            session.exec(delete(CodeRow).where(col(CodeRow.digest) == digest, *unused))
            file_ids = [each for each in file_ids if not files.user_of(session, each)]
            for file_id in file_ids:
                session.get_one(FileRow, file_id).complete = False
        for file_id in file_ids:
            files.discard(database, file_id)


def delete_file(database: Database, team: str | None, file_id: str) -> None:
    """Delete an upload that no job uses."""
    with database.freeing_space():
        with database.write() as session:
            file = files.get_file(session, team, file_id)
            if user := files.user_of(session, file_id):
                raise ConflictError(f"{file.name} is used by job {user}. Delete that job first.")
            session.get_one(FileRow, file_id).complete = False
        files.discard(database, file_id)
