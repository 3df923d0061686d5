"""A later release's migration, tried on the database that release 1.0.0 stored."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from trialfront.service import Workspace
from trialfront.service.errors import StorageError
from trialfront.service.store import database, migrations
from trialfront.service.store.tables import Row

STORED = Path(__file__).parents[2] / "release" / "stored" / "1.0.0" / "home"


@pytest.fixture
def home(tmp_path):
    home = shutil.copytree(STORED, tmp_path / "old")
    database.Database(home).close()
    return home


@pytest.fixture
def migration(home, tmp_path, monkeypatch):
    def add(body):
        folder = shutil.copytree(Path(migrations.__file__).parent, tmp_path / "migrations")
        (folder / "versions" / "9000_later.py").write_text(
            "from alembic import op\n"
            f"revision, down_revision = '9000', '{database.REVISION}'\n"
            f"def upgrade():\n    {body}\n"
        )
        monkeypatch.setattr(migrations, "__file__", str(folder / "__init__.py"))
        monkeypatch.setattr(database, "REVISION", "9000")

    return add


def contents(home):
    with closing(sqlite3.connect(home / database.FILE_NAME)) as connection:
        tables = Row.metadata.tables.keys() - {"release"}
        return {t: sorted(connection.execute(f"SELECT * FROM {t}"), key=repr) for t in tables}


def test_rebuilding_every_table_keeps_every_row_and_key(home, migration):
    before = contents(home)
    assert all(before[table] for table in ("evaluation", "result", "journal", "pareto", "log"))
    migration(
        f"for table in {list(Row.metadata.tables)}:\n"
        "        with op.batch_alter_table(table, recreate='always'): pass"
    )
    with Workspace(home) as workspace:
        assert contents(home) == before
        for job in workspace.jobs():
            workspace.delete(job)
    assert [table for table, rows in contents(home).items() if rows] == ["team"]


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("DELETE FROM evaluation WHERE number = 1", "evaluation"),
        ("UPDATE job SET id = id || 1", "result"),
        ("DROP TABLE pareto", "pareto"),
    ],
)
def test_a_migration_that_loses_a_row_or_breaks_a_key_is_undone(home, migration, statement, named):
    before = contents(home)
    migration(f"op.execute({statement!r})")
    with pytest.raises(StorageError, match=f"left as it was: .*{named}"):
        Workspace(home)
    assert contents(home) == before
