"""The jobs that a command works with: those of the data folder, or of a server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from .... import api, service
from ....core.errors import InputError
from ....core.system import shell_line
from ....service.jobs import Jobs
from ....service.records import Job
from .options import SERVER_VARIABLE, JobOptions, RunOptions, ServerOptions
from .output import make_folder


@contextmanager
def open_jobs(options: ServerOptions) -> Iterator[Jobs]:
    _require_fitting(options)
    if output := getattr(options, "output", None):
        make_folder(output)  # now, rather than after a night's work
    with api.Client(options.server) if options.server else service.Workspace() as jobs:
        yield jobs


def _require_fitting(options: ServerOptions) -> None:
    """Refuse options that mean nothing where the job will run."""
    if not isinstance(options, RunOptions):
        return
    if options.server and (options.workers is not None or options.ray_address):
        raise InputError(
            f"The server at {options.server} has its own workers. Leave out --workers and "
            "--ray-address, or run the job here with --server ''."
        )
    queueing = isinstance(options, JobOptions) and (options.priority, options.key) != (None, None)
    if not options.server and (options.no_wait or queueing):
        raise InputError(
            "--no-wait, --priority and --key are for a server's queue. Add --server URL, or set "
            f"{SERVER_VARIABLE}."
        )
    if options.no_wait and (options.output or options.everything):
        raise InputError("--no-wait shows no result. Give --output and --all to 'trialfront wait'.")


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
    elsewhere = options.server or os.environ.get(SERVER_VARIABLE)
    server = ["--server", options.server or ""] if elsewhere else []
    return shell_line(["trialfront", *map(str, words), *server])
