"""Deleting jobs and uploads. Each is first put out of use, so a deletion cut short is harmless."""

from sqlmodel import Session, col, delete, select

from ..errors import ConflictError
from . import entries, files, jobs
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

# In a job's journal: the uploads that are kept only because this job still uses them.
_RELEASED = "released uploads"
_LIKENESS = ["verify", "extend", "amend", None]


def delete_job(database: Database, team: str | None, job_id: str, uploads: bool = False) -> None:
    """Delete a job with all that is its alone. Its children hold their own copy of its history.

    With `uploads` its files go too: at once, or else with the last job that uses them.
    """
    with database.freeing_space():
        with database.write() as session:
            row = jobs.get_job(session, team, job_id)
            if row.status == "running":
                raise ConflictError(f"Job {row.id} is running. Cancel it first.")
            row.status = "cancelled"
            file_ids = _release(session, job_id, uploads)
        for part in (ResultRow, ParetoRow, JournalRow, EvaluationRow, LogRow):
            database.delete_rows(part, "job_id", job_id)
        with database.write() as session:
            jobs.get_job(session, team, job_id)
            digest = session.get_one(RequestRow, job_id).code_digest
            _pass_on_children(session, job_id)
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


def _pass_on_children(session: Session, job_id: str) -> None:
    """Keep the jobs that were made from a search linked, since they show each other's figures.

    They pass to the search that it carried on from, or else to the one of them most like it.
    """
    row = jobs.get_job(session, None, job_id)
    if row.kind != "optimise":
        return
    query = select(JobRow).where(JobRow.parent_id == job_id).order_by(col(JobRow.number))
    children = session.exec(query).all()
    parent = jobs.find_job(session, row.parent_id) if row.parent_id else None
    by_likeness = sorted(children, key=lambda child: _LIKENESS.index(child.action))
    heir = next((x for x in (parent, *by_likeness) if x and x.kind == "optimise"), None)
    for child in children:
        if heir and child is not heir:
            child.parent_id = heir.id
    session.flush()


def _release(session: Session, job_id: str, every_file: bool) -> list[str]:
    """The files that are to go with a job. One that another job uses is left to go with that."""
    released = [each["file"] for each in entries.list_entries(session, job_id, _RELEASED).items]
    file_ids = [each for each in files.files_of(session, job_id) if every_file or each in released]
    for file_id in file_ids:
        if heir := files.user_of(session, file_id, other_than=job_id):
            entries.append(session, heir, _RELEASED, [{"file": file_id}])
    return file_ids


def delete_file(database: Database, team: str | None, file_id: str) -> None:
    """Delete an upload that no job uses."""
    with database.freeing_space():
        with database.write() as session:
            file = files.get_file(session, team, file_id)
            if user := files.user_of(session, file_id):
                raise ConflictError(f"{file.name} is used by job {user}. Delete that job first.")
            session.get_one(FileRow, file_id).complete = False
        files.discard(database, file_id)
