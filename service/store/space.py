"""Deleting rows and giving their space back to the disk, which may have next to none left.

SQLite needs room for its journal even to delete. So work is done in steps that shrink until they
fit, and a small file is kept in reserve to be given up first.
"""

import ctypes
import os
import shutil
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

RESERVE_NAME, RESERVE_BYTES = "trialfront.reserve", 2**20
INCREMENTAL = 2

_LARGEST_STEP = 4096
_PUNCH_HOLE = 0x03  # FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE


def keep_reserve(home: Path) -> None:
    """Make the reserve file, if it is missing and there is room for it."""
    path = home / RESERVE_NAME
    with suppress(OSError):
        if not path.exists() and shutil.disk_usage(home).free > 2 * RESERVE_BYTES:
            path.touch(mode=0o600)
            path.write_bytes(os.urandom(RESERVE_BYTES))  # a disk may compress zeros to nothing


@contextmanager
def reserve_given_up(home: Path) -> Iterator[None]:
    """Let the work inside have the reserve file's space."""
    with suppress(OSError):
        (home / RESERVE_NAME).unlink()
    try:
        yield
    finally:
        keep_reserve(home)


def delete_rows(connection: sqlite3.Connection, table: str, column: str, value: str) -> None:
    """Delete the rows of `table` that have `value` in `column`, newest first."""
    some = f"SELECT rowid FROM {table} WHERE {column} = ? ORDER BY rowid DESC LIMIT ?"
    statement = f"DELETE FROM {table} WHERE rowid IN ({some})"
    _in_steps(lambda rows: connection.execute(statement, (value, rows)).rowcount == rows)


def shrink(connection: sqlite3.Connection, path: Path) -> None:
    """Give the database's unused pages back to the disk, and clear deleted rows from the rest."""

    def cut(pages: int) -> bool:
        connection.executescript(f"PRAGMA incremental_vacuum({pages})")
        return pragma(connection, "freelist_count") > 0

    if pragma(connection, "auto_vacuum") == INCREMENTAL:
        _in_steps(cut)
    elif not _has_room(connection, path):
        _punch_holes(connection, path)
    # Even with secure_delete, a row that SQLite has moved leaves a copy in the page it came from.
    rewrite(connection, path)


def rewrite(connection: sqlite3.Connection, path: Path) -> None:
    """Write the database afresh, in a form that can shrink in place, if there is room to."""
    if _has_room(connection, path):
        with suppress(sqlite3.OperationalError):  # read-only, or no room for the temporary copy
            connection.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")


def journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def blank_journal(connection: sqlite3.Connection, path: Path) -> None:
    """Overwrite the old pages that the journal keeps between transactions."""
    connection.execute("BEGIN IMMEDIATE")  # so that nobody is using it
    try:
        with suppress(OSError), journal_of(path).open("r+b") as journal:
            journal.write(bytes(os.fstat(journal.fileno()).st_size))
            journal.flush()
            os.fsync(journal.fileno())
    finally:
        connection.execute("ROLLBACK")


def _has_room(connection: sqlite3.Connection, path: Path) -> bool:
    used = pragma(connection, "page_count") - pragma(connection, "freelist_count")
    return shutil.disk_usage(path.parent).free >= 1.1 * used * pragma(connection, "page_size")


def pragma(connection: sqlite3.Connection, name: str) -> int:
    """One of SQLite's own counts or settings."""
    return int(connection.execute(f"PRAGMA {name}").fetchall()[0][0])


def _in_steps(step: Callable[[int], bool]) -> None:
    """Call `step` with sizes that the disk has room for, while it says that there is more to do."""
    size, more = _LARGEST_STEP, True
    while more:
        try:
            more = step(size)
            size = min(2 * size, _LARGEST_STEP)
        except sqlite3.OperationalError as error:
            no_room = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
            if size == 1 or not no_room:
                raise
            size = max(1, size // 8)


def _punch_holes(connection: sqlite3.Connection, path: Path) -> None:
    """Have Linux take back the blocks of unused pages, and leave the file's length as it is.

    SQLite never reads the leaves of its freelist: see sqlite.org/fileformat.html#the_freelist.
    """
    if sys.platform != "linux" or not hasattr(os, "pread"):
        return
    fallocate = ctypes.CDLL(None).fallocate
    fallocate.argtypes = [ctypes.c_int, ctypes.c_int, ctypes.c_int64, ctypes.c_int64]
    file = _descriptor(path, path.stat().st_ino)
    connection.execute("BEGIN IMMEDIATE")
    try:
        size = pragma(connection, "page_size")
        (trunk,) = struct.unpack(">I", os.pread(file, 4, 32))
        while trunk:
            page = os.pread(file, size, (trunk - 1) * size)
            trunk, leaves = struct.unpack_from(">II", page)
            for leaf in struct.unpack_from(f">{leaves}I", page, 8):
                fallocate(file, _PUNCH_HOLE, (leaf - 1) * size, size)
    finally:
        connection.execute("ROLLBACK")


@cache
def _descriptor(path: Path, inode: int) -> int:
    """Never closed, since that would drop every lock that this process has on the database."""
    return os.open(path, os.O_RDWR)
