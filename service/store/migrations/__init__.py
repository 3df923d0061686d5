"""Alembic migrations. Revisions are numbered 0001, 0002, ..., so that they sort by age."""

from collections import Counter
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, inspect

from ...errors import StorageError


def configuration(connection: Connection) -> Config:
    """Alembic's settings for working on `connection`, inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def upgrade(connection: Connection) -> None:
    """Bring the schema up to date, or raise an error if that would lose a row or break a key."""
    rows, broken = _rows(connection), _broken_keys(connection)
    command.upgrade(configuration(connection), "head")
    left = _rows(connection)
    harmed = {table for table, count in rows.items() if left.get(table, 0) < count}
    harmed |= set(_broken_keys(connection) - broken)
    if harmed:
        raise StorageError(
            "Upgrading the data folder would have damaged these tables, so it has been left as it "
            f"was: {', '.join(sorted(harmed))}. Use the earlier release, and report this."
        )


def _rows(connection: Connection) -> dict[str, int]:
    run = connection.exec_driver_sql
    tables = inspect(connection).get_table_names()
    return {table: run(f'SELECT count(*) FROM "{table}"').scalar_one() for table in tables}


def _broken_keys(connection: Connection) -> Counter[str]:
    return Counter(connection.exec_driver_sql("PRAGMA foreign_key_check").scalars())
