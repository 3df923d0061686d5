"""The data folder's list of jobs, without the numerical code that a `Workspace` loads."""

from contextlib import closing

from .records import Job
from .settings import load_settings
from .store import jobs, leases
from .store.database import Database


def jobs_in_the_folder(
    status: str | None, kind: str | None, name: str | None, limit: int
) -> list[Job]:
    """The newest jobs of every team.

    Args:
        status: Only those in this state.
        kind: Only those of this kind.
        name: Only those with this in their name.
        limit: At most this many.
    """
    with closing(Database(load_settings().home)) as database:
        leases.recover_before_reading(database)
        with database.read() as session:
            found = jobs.list_jobs(session, None, status=status, kind=kind, name=name, limit=limit)
    return found.items
