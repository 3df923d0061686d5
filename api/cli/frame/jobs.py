"""The jobs that a command works with: those of the data folder, or of a server."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

from ....core.errors import InputError
from ....service.records import Job
from .options import ServerOptions
from .output import make_folder

if TYPE_CHECKING:
    from ....service.workspace import Workspace
    from ...client import Client

Jobs: TypeAlias = "Workspace | Client"


@contextmanager
def open_jobs(options: ServerOptions) -> Iterator[Jobs]:
    if output := getattr(options, "output", None):
        make_folder(output)  # now, rather than after a night's work
    if options.server is None:
        from ....service.workspace import Workspace

        with Workspace() as workspace:
            yield workspace
        return
    from ...client import Client

    if getattr(options, "workers", None) is not None or getattr(options, "ray_address", None):
        raise InputError("A server has its own workers. Leave out --workers and --ray-address.")
    with Client(options.server) as client:
        yield client


def find_job(jobs: Jobs, reference: str, kind: str | None = None) -> Job:
    """The job whose id begins with `reference`; for 'last', the newest. It must be of `kind`."""
    if reference == "last":
        if not (newest := jobs.jobs(kind=kind, limit=1)):
            raise InputError(f"There is no {f'{kind} ' if kind else ''}job yet.")
        return newest[0]
    job = jobs.job(reference)
    if kind not in (None, job.kind):
        raise InputError(f"This needs a job of the kind {kind}, and {job.id} is a {job.kind} job.")
    return job


def command_line(options: ServerOptions, *words: object) -> str:
    """A command that can be pasted into a shell, and that reaches the same jobs."""
    server = ["--server", options.server] if options.server else []
    return shlex.join(["trialfront", *map(str, words), *server])
