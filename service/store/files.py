"""Uploaded files. They live in the database, so that one backup holds everything.

A file is written and read a piece at a time, each in a transaction of its own, so that a large
one never holds up other work.
"""

import hashlib
import time
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import BinaryIO

from sqlmodel import Session, col, delete, select

from ..errors import NotFoundError, StorageError
from ..records import Page, StoredFile
from .database import Database
from .rows import moment, new_id, page
from .tables import FilePieceRow, FileRow, JobFileRow
from .teams import ensure_team

PIECE_BYTES = 4 * 2**20
ABANDONED_SECONDS = 24 * 3600


def add_file(database: Database, team: str, name: str, content: BinaryIO) -> StoredFile:
    """Keep a seekable stream, unless the team already has the same content under that name."""
    # A Windows path splits at either kind of slash. Only the last part is of use, in messages.
    name = "".join(filter(str.isprintable, PureWindowsPath(name).name))[-255:] or "file"
    digest = hashlib.sha256()
    content.seek(0)
    while piece := content.read(PIECE_BYTES):
        digest.update(piece)
    row = FileRow(id=new_id(), team=team, name=name, size=content.tell(), sha256=digest.hexdigest())
    same = (FileRow.team == team, FileRow.name == name, FileRow.sha256 == row.sha256)
    with database.write() as session:
        if existing := session.exec(select(FileRow).where(*same, col(FileRow.complete))).first():
            return _file(existing)
        old = col(FileRow.created_at) < time.time() - ABANDONED_SECONDS
        session.exec(delete(FileRow).where(~col(FileRow.complete), old))
        ensure_team(session, team)
        session.add(row)
    try:
        content.seek(0)
        for position, piece in enumerate(iter(lambda: content.read(PIECE_BYTES), b"")):
            with database.write() as session:
                session.add(FilePieceRow(file_id=row.id, position=position, content=piece))
        with database.write() as session:
            session.get_one(FileRow, row.id).complete = True
    except StorageError:
        with suppress(StorageError), database.freeing_space():
            discard(database, row.id)
        raise
    return _file(row)


def get_file(session: Session, team: str | None, file_id: str) -> StoredFile:
    row = session.get(FileRow, file_id)
    if row is None or not row.complete or team not in (None, row.team):
        raise NotFoundError(f"There is no uploaded file with the id {file_id[:80]!r}.")
    return _file(row)


def read_file(database: Database, team: str | None, file_id: str) -> tuple[str, bytes]:
    """A file's name and content."""
    with database.read() as session:
        file = get_file(session, team, file_id)
    pieces: list[bytes] = []
    while sum(map(len, pieces)) < file.size:
        with database.read() as session:
            piece = session.get(FilePieceRow, (file_id, len(pieces)))
            if piece is None:
                raise NotFoundError(f"The file {file.name} has been deleted.")
            pieces.append(piece.content)
    return file.name, b"".join(pieces)


def list_files(session: Session, team: str, limit: int | None, offset: int) -> Page[StoredFile]:
    query = select(FileRow).where(FileRow.team == team, col(FileRow.complete))
    return page(session, query.order_by(col(FileRow.created_at).desc()), _file, limit, offset)


def user_of(session: Session, file_id: str, other_than: str = "") -> str | None:
    """A job that uses the file, if any does."""
    uses = (JobFileRow.file_id == file_id, JobFileRow.job_id != other_than)
    return session.exec(select(JobFileRow.job_id).where(*uses)).first()


def discard(database: Database, file_id: str) -> None:
    """Remove a file that is not `complete`."""
    database.delete_rows(FilePieceRow, "file_id", file_id)
    database.delete_rows(FileRow, "id", file_id)


def files_of(session: Session, job_id: str) -> list[str]:
    return list(session.exec(select(JobFileRow.file_id).where(JobFileRow.job_id == job_id)))


def _file(row: FileRow) -> StoredFile:
    return StoredFile(
        id=row.id,
        name=row.name,
        size=row.size,
        sha256=row.sha256,
        created_at=moment(row.created_at),
    )
