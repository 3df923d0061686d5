import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import event

from trialfront.core import InputError
from trialfront.service import Workspace
from trialfront.service.errors import StorageError
from trialfront.service.store import teams
from trialfront.service.store.database import FILE_NAME, REVISION, Database
from trialfront.service.store.migrations import configuration
from trialfront.service.store.tables import Row


def test_the_migrations_make_the_tables_that_the_code_expects(workspace):
    with workspace.database.read() as session:
        connection = session.connection()
        assert compare_metadata(MigrationContext.configure(connection), Row.metadata) == []
        scripts = ScriptDirectory.from_config(configuration(connection))
    assert scripts.get_current_head() == REVISION


@pytest.mark.slow
def test_processes_can_start_together_and_later_ones_never_load_alembic():
    script = "import sys; from trialfront.service import Workspace; Workspace().jobs()"
    starts = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [start.wait() for start in starts] == [0, 0, 0]
    subprocess.run(
        [sys.executable, "-c", f"{script}; sys.exit('alembic' in sys.modules)"], check=True
    )


@pytest.mark.parametrize(
    ("revision", "release"),
    [("0099", "1.0.0"), (REVISION, "10.2.0"), (REVISION, f"{version('trialfront')}.1")],
)
def test_a_newer_database_is_refused_by_name_and_left_alone(workspace, revision, release):
    with closing(sqlite3.connect(workspace.database.path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = ?", (revision,))
        connection.execute("UPDATE release SET version = ?", (release,))
    before = workspace.database.path.read_bytes()
    with pytest.raises(InputError, match=rf"Trialfront {release} \(schema {revision}\)"):
        Workspace()
    with pytest.raises(StorageError, match=f"{release} has written to it since"):
        workspace.add_file("opened before.csv", b"1,2")
    assert workspace.database.path.read_bytes() == before


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_an_older_folder_is_closed_to_its_release_by_a_write_and_not_by_a_read(tmp_path, release):
    def signature(path):
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute("SELECT * FROM alembic_version, release").fetchone()

    stored = Path(__file__).parents[2] / "release" / "stored" / release / "home"
    with Workspace(shutil.copytree(stored, tmp_path / "old")) as workspace:
        assert workspace.result(workspace.jobs(status="finished")[0])
        workspace.database.backup(tmp_path / "backup.db")
        # Those releases refuse any revision after this one.
        assert signature(workspace.database.path) == signature(tmp_path / "backup.db")
        assert signature(workspace.database.path)[0] == "0001"
        workspace.add_file("new.csv", b"1,2")
        assert signature(workspace.database.path) == (REVISION, version("trialfront"))


def test_what_is_not_a_data_folder_is_explained(tmp_path):
    (tmp_path / FILE_NAME).write_text("These are my notes, and not a database at all." * 10)
    with pytest.raises(StorageError, match="not a database"):
        Database(tmp_path)
    with pytest.raises(StorageError, match="TRIALFRONT_HOME"):
        Database(tmp_path / FILE_NAME / "inside")


def test_a_full_disk_is_named_and_harms_nothing(workspace):
    kept = workspace.add_file("small.csv", b"1,2")
    with workspace.database.write() as session:
        session.connection().exec_driver_sql("PRAGMA max_page_count = 100")
    with pytest.raises(StorageError, match="disk is full"):
        workspace.add_file("large.csv", bytes(10**6))
    assert workspace.file(kept.id) == ("small.csv", b"1,2")
    with closing(sqlite3.connect(workspace.database.path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert connection.execute("SELECT name FROM file").fetchall() == [("small.csv",)]


def test_the_database_outlasts_ctrl_c_in_the_middle_of_a_query(workspace):
    def interrupt(*_):
        raise KeyboardInterrupt

    for transaction in (workspace.database.read, workspace.database.write):
        with pytest.raises(KeyboardInterrupt), transaction() as session:
            event.listen(session.connection().engine, "do_execute", interrupt, once=True)
            teams.list_tokens(session)
        assert workspace.file(workspace.add_file("a", b"1").id) == ("a", b"1")


def test_a_backup_taken_during_writes_holds_whole_transactions(workspace, tmp_path):
    writer, done, started = Database(workspace.home), threading.Event(), threading.Event()

    def write_pairs():
        while not done.wait(0.002):
            with writer.write() as session:
                teams.create_token(session, "a", "viewer")
                teams.create_token(session, "b", "viewer")
            started.set()

    thread = threading.Thread(target=write_pairs)
    thread.start()
    try:
        assert started.wait(60)
        for number in range(5):
            workspace.database.backup(tmp_path / str(number) / FILE_NAME)
    finally:
        done.set()
        thread.join()
    for number in range(5):
        with Database(tmp_path / str(number)).read() as session:
            assert len(teams.list_tokens(session, "a")) == len(teams.list_tokens(session, "b")) > 0
    with pytest.raises(InputError, match="already exists"):
        workspace.database.backup(tmp_path / "0" / FILE_NAME)


def test_a_sign_in_ends_with_its_time_or_its_token(workspace):
    with workspace.database.write() as session:
        secret = teams.create_token(session, "a", "viewer")
    token = teams.find_token(workspace.database, secret)
    with workspace.database.write() as session:
        cookie = teams.create_sign_in(session, token.id, 3600)
        stale = teams.create_sign_in(session, token.id, -1)
        assert teams.find_sign_in(session, cookie) == token
        assert teams.find_sign_in(session, stale) is None
    assert teams.find_token(workspace.database, cookie) is None
    with workspace.database.write() as session:
        teams.revoke_token(session, token.id)
        assert teams.find_sign_in(session, cookie) is None
    stored = b"".join(path.read_bytes() for path in workspace.home.iterdir())
    assert secret.encode() not in stored
    assert cookie.encode() not in stored


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
int fcntl64(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    if (command == F_SETLK || command == F_SETLKW) return errno = REFUSAL, -1;
    int (*real)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl64");
    return real(file, command, va_arg(rest, void *));
}
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
@pytest.mark.parametrize("refusal", ["ENOSYS", "ENOLCK"], ids=["as Lustre", "as NFS"])
def test_a_disk_without_locks_is_named(tmp_path, refusal):
    library = tmp_path / "no_locks.so"
    build = ["cc", "-shared", "-fPIC", f"-DREFUSAL={refusal}", "-o", library, "-xc", "-"]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(library)}
    command = [sys.executable, "-m", "trialfront.api.cli", "token", "list"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "does not support file locks" in " ".join(done.stderr.split())
