"""Connections and transactions, the schema's version, and backups.

The database uses the rollback journal. Write-ahead logging can corrupt a database with several
writers before SQLite 3.51.3, and does not work on the network disks that clusters have.
"""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TypeVar, cast

from packaging.version import Version
from sqlalchemy import Connection, Engine, StaticPool, create_engine, event
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, SQLModel

from ...core.errors import InputError
from ...core.system import has_file_locks
from ...core.versions import version_of
from ..errors import StorageError
from . import space

RowT = TypeVar("RowT", bound=SQLModel)

FILE_NAME = "trialfront.db"
REVISION = "0002"
# These revisions have the same tables, so the earlier is read as it is.
_SAME_TABLES = {"0001": "0002"}
BUSY_SECONDS = 120

_NO_LOCKS = (
    "its disk does not support file locks, as on some network drives. Set TRIALFRONT_HOME to a "
    "folder on a local disk, or have the disk mounted with locks (on Lustre, -o flock)."
)
_ADVICE = {
    sqlite3.SQLITE_IOERR_LOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_RDLOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_UNLOCK: _NO_LOCKS,
    sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK: _NO_LOCKS,
    sqlite3.SQLITE_FULL: (
        "its disk is full. Free some space, or delete a job; what was stored is safe."
    ),
    sqlite3.SQLITE_IOERR: (
        "its disk refused ({error}), and may be full or over its quota. Free some space; what "
        "was stored is safe."
    ),
    sqlite3.SQLITE_BUSY: "another program has kept it locked. Close that program and try again.",
    sqlite3.SQLITE_READONLY: "it is read-only. Check the permissions of the file and its folder.",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check its permissions and the disk's space.",
    sqlite3.SQLITE_NOTADB: "it is not a database. Restore a backup, or move the file away.",
    sqlite3.SQLITE_CORRUPT: "it is damaged. Restore a backup, or move the file away.",
}


class Database:
    """The database in a data folder, created or upgraded as it is opened.

    It bears the number of the last release that wrote to it. An older release refuses it, since
    that one would misread newer jobs, and set their trials aside for its own.
    """

    def __init__(self, home: Path) -> None:
        self.path = home / FILE_NAME
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(
                f"Cannot make the data folder {home}: {error.strerror}. "
                "Set TRIALFRONT_HOME to a folder that you can write to."
            ) from None
        if not has_file_locks(home):
            raise StorageError(f"Cannot use {self.path}: {_NO_LOCKS}")
        _make_private(self.path)
        # A process has one lock on the file, so reads that overlapped in its threads would never
        # release it, and a writer in another process would starve. Hence one reader at a time.
        self._reader, self._reading = _engine(self._connect, "BEGIN"), threading.Lock()
        self._peeker: sqlite3.Connection | None = None
        # A read that turns into a write fails at once if another writer is waiting.
        self._writer, self._writing = _engine(self._connect, "BEGIN IMMEDIATE"), threading.Lock()
        with self.read() as session:
            current = self._is_current(session.connection())
            vacuum = session.connection().exec_driver_sql("PRAGMA auto_vacuum").scalar()
        if vacuum != space.INCREMENTAL:
            with self._plain() as connection:
                space.rewrite(connection, self.path)
        if not current:
            self._upgrade()
        space.keep_reserve(home)

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A consistent view. Do not open another transaction inside it."""
        with self._reading, self._explained(), Session(self._reader, autoflush=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that excludes all other writers, and is on disk when it ends."""
        with (
            self._writing,
            self._explained(),
            Session(self._writer, expire_on_commit=False) as session,
            session.begin(),
        ):
            self._sign(session.connection())
            yield session

    def peek(self, table: type[RowT], condition: str, *values: object) -> RowT | None:
        """A plain copy of the row that meets the SQL `condition`, if there is one.

        It costs a tenth of a session, and is for the look-ups behind every status request.
        """
        with self._reading, self._explained():
            query = f"SELECT * FROM {table.__tablename__} WHERE {condition}"
            self._peeker = self._peeker or self._connect()
            cursor = self._peeker.execute(query, values)
            rows = cursor.fetchall()
        names = (column[0] for column in cursor.description)
        return (
            cast(RowT, SimpleNamespace(**dict(zip(names, rows[0], strict=True)))) if rows else None
        )

    @contextmanager
    def freeing_space(self) -> Iterator[None]:
        """Make room for the deletions inside, and then leave no trace of what they deleted."""
        with space.reserve_given_up(self.path.parent):
            yield
            # The rows are gone whether or not this works, and their pages will be used again.
            with suppress(StorageError), self._plain() as connection:
                space.shrink(connection, self.path)
                space.blank_journal(connection, self.path)

    def delete_rows(self, table: type[SQLModel], column: str, value: str) -> None:
        """Delete the rows that have `value` in `column`, in as many transactions as it takes."""
        with self._plain() as connection:
            space.delete_rows(connection, str(table.__tablename__), column, value)

    def backup(self, destination: Path) -> None:
        """Write a consistent copy to a new file, while others go on using the database."""
        if destination.exists():
            raise InputError(f"{destination} already exists. Name a new file.")
        partial = destination.with_name(f"{destination.name}.{os.getpid()}.partial")
        try:
            destination.parent.mkdir(parents=True, exist_ok=True)
            partial.touch(mode=0o600)
            with (
                self._reading,
                closing(self._connect()) as source,
                closing(sqlite3.connect(partial)) as copy,
            ):
                source.backup(copy)
            partial.replace(destination)
        except (OSError, sqlite3.Error) as error:
            if partial.is_file():
                partial.unlink()
            reason = error.strerror if isinstance(error, OSError) else error
            raise StorageError(f"Cannot write the backup {destination}: {reason}.") from None

    def close(self) -> None:
        with self._writing, self._reading:
            self._reader.dispose()
            self._writer.dispose()
            if self._peeker is not None:
                self._peeker.close()
                self._peeker = None

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        # A journal that stays allocated lets a job record that the disk has filled up.
        connection.executescript(
            "PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 1048576;"
            "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
            # Some builds overwrite all that is deleted, and so need as much room again to do it.
            "PRAGMA secure_delete = FAST;"
        )
        return connection

    @contextmanager
    def _plain(self) -> Iterator[sqlite3.Connection]:
        """A connection of its own, on which each statement is a transaction."""
        with self._explained(), closing(self._connect()) as connection:
            yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            code = getattr(cause, "sqlite_errorcode", 0)
            advice = _ADVICE.get(code) or _ADVICE.get(code & 0xFF)
            if advice is None:
                raise
            raise StorageError(f"Cannot use {self.path}: {advice.format(error=cause)}") from None

    def _is_current(self, connection: Connection) -> bool:
        """Whether the tables are this release's. A newer release's folder is refused."""
        query = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
        if not connection.exec_driver_sql(query).scalar():
            return False
        revision, release = _signature(connection)
        if _is_newer(revision, release):
            raise InputError(
                f"{self.path} was written by Trialfront {release} (schema {revision}), which is "
                f"newer than this Trialfront {_release()} (schema {REVISION}). "
                "Upgrade Trialfront, or set TRIALFRONT_HOME to another folder."
            )
        return _SAME_TABLES.get(revision, revision) == REVISION

    def _sign(self, connection: Connection) -> None:
        """Mark the folder as this release's, unless a newer one has taken it meanwhile."""
        revision, release = _signature(connection)
        if (revision, release) == (REVISION, _release()):
            return
        if _is_newer(revision, release):
            raise StorageError(
                f"Cannot use {self.path}: Trialfront {release} has written to it since this "
                f"Trialfront {_release()} started. Start again with the newer one."
            )
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = ?", (REVISION,))
        connection.exec_driver_sql("UPDATE release SET version = ?", (_release(),))

    def _upgrade(self) -> None:
        from .migrations import upgrade

        # Rebuilding a table drops it, which with foreign keys on would delete all that refers to
        # it. They can be switched off only outside a transaction. The write lock makes processes
        # that start together take turns, and DDL is transactional.
        with self._plain() as plain:
            plain.execute("PRAGMA foreign_keys = OFF")
            with _engine(lambda: plain, "BEGIN IMMEDIATE").begin() as connection:
                if not self._is_current(connection):
                    upgrade(connection)
                    run = connection.exec_driver_sql
                    run("DELETE FROM release")
                    run("INSERT INTO release VALUES (?)", (_release(),))


def _release() -> str:
    return str(version_of("trialfront"))


def _signature(connection: Connection) -> tuple[str, str]:
    """The folder's revision, and the release that last wrote to it."""
    query = "SELECT version_num, version FROM alembic_version, release"
    revision, release = connection.exec_driver_sql(query).one()
    return revision, release


def _is_newer(revision: str, release: str) -> bool:
    return revision > REVISION or Version(release) > Version(_release())


def _make_private(path: Path) -> None:
    """Keep other users out of the database, and so of any journal that SQLite makes for it."""
    # Never opened if it exists: closing it would drop this process's locks on it.
    with suppress(OSError):
        path.touch(mode=0o600, exist_ok=False)
    for file in (path, space.journal_of(path), path.with_name(space.RESERVE_NAME)):
        with suppress(OSError):  # missing, read-only, or another user's
            if (mode := file.stat().st_mode) & 0o077:
                file.chmod(mode & 0o700)


def _engine(connect: Callable[[], sqlite3.Connection], begin: str) -> Engine:
    engine = create_engine("sqlite://", creator=connect, poolclass=StaticPool, hide_parameters=True)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine
