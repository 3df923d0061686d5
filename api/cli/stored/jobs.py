"""Commands on stored jobs: jobs, show, wait, resume, pause, cancel and delete."""

from typing import Annotated, Literal, cast

from typer import Option, Typer

from ....core.errors import InputError
from .. import lazy
from ..frame.design_options import Compare
from ..frame.options import (
    JOBS,
    AsJson,
    JobId,
    RunOptions,
    ServerOptions,
    ShowOptions,
    with_options,
)

Status = Literal["queued", "running", "paused", "finished", "failed", "cancelled"]


def register(app: Typer) -> None:
    for command in (jobs, show, wait, resume, pause, cancel, delete):
        app.command(rich_help_panel=JOBS)(command)


@with_options
def jobs(
    *,
    status: Annotated[Status | None, Option(help="Only jobs in this state.")] = None,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="Only this kind.")] = None,
    name: Annotated[
        str | None, Option("--name", metavar="TEXT", help="Only jobs with this in their name.")
    ] = None,
    limit: Annotated[int, Option(min=1, max=10**9, metavar="N", help="At most this many.")] = 20,
    as_json: AsJson = False,
    options: ServerOptions,
) -> None:
    """List stored jobs, newest first."""
    if options.server:
        with lazy.Client(options.server) as client:
            found = client.jobs(status=status, kind=kind, name=name, limit=limit + 1)
    else:
        found = lazy.jobs_in_the_folder(status, kind, name, limit + 1)
    if as_json:
        lazy.print_json({"items": [job.model_dump(mode="json") for job in found[:limit]]})
    elif found:
        lazy.show([lazy.jobs_table(found[:limit])])
    else:
        place = f"at {options.server}" if options.server else f"in {lazy.load_settings().home}"
        print(f"There are no {'such jobs' if status or kind or name else 'jobs yet'} {place}.")
    if len(found) > limit:
        lazy.remark(f"There are more than {limit:,}; --limit shows them.")


@with_options
def show(job: JobId, *, compare: Compare = None, options: ShowOptions) -> None:
    """Show a job's result, or how far it has got."""
    with lazy.open_jobs(options) as stored:
        found = lazy.find_job(stored, job.partition(":")[0] if compare else job)
        facts = [] if options.as_json else [lazy.job_facts(found)]
        if found.status == "failed" and found.error:
            lazy.show(facts)
            raise lazy.job_failure(found, found.error, options, [])
        if compare:
            return lazy.present_side_by_side(
                stored, job if ":" in job else found.id, compare, options
            )
        try:
            lazy.present(stored, found, options, save_by_default=False, above=facts)
        except lazy.ConflictError:  # it has no result yet
            lazy.show(facts)
            if options.as_json:
                lazy.print_json(found.model_dump(mode="json"))
    if found.status == "paused":
        lazy.remark(f"To carry on: {lazy.command_line(options, 'resume', found.id)}")


@with_options
def wait(job: JobId, *, options: ShowOptions) -> None:
    """Wait for a queued or running job, and show its result."""
    with lazy.open_jobs(options) as stored:
        lazy.follow_job(stored, lazy.find_job(stored, job), options)


@with_options
def resume(job: JobId, *, options: RunOptions) -> None:
    """Carry on with an interrupted, paused or failed job."""
    with lazy.open_jobs(options) as stored:
        found = lazy.find_job(stored, job)
        if found.status == "finished" and not options.no_wait:
            return lazy.present(stored, found, options)
        if options.server and found.status != "finished":
            found = cast("lazy.Client", stored).resume(found)
        lazy.finish_job(stored, found, options)


@with_options
def pause(job: JobId, *, as_json: AsJson = False, options: ServerOptions) -> None:
    """Stop a job, so that it can be resumed."""
    _change("pause", "paused", job, as_json, options)


@with_options
def cancel(job: JobId, *, as_json: AsJson = False, options: ServerOptions) -> None:
    """Stop a job for good, keeping what it stored."""
    _change("cancel", "cancelled", job, as_json, options)


@with_options
def delete(job: JobId, *, as_json: AsJson = False, options: ServerOptions) -> None:
    """Remove a job and all that it stored. This needs its whole id."""
    _change("delete", "deleted", job, as_json, options)


def _change(action: str, status: str, job: str, as_json: bool, options: ServerOptions) -> None:
    with lazy.open_jobs(options) as stored:
        found = lazy.find_job(stored, job)
        if action == "delete" and found.id != job:
            whole = lazy.command_line(options, "delete", found.id)
            raise InputError(f"To delete '{found.name}', give its whole id: {whole}")
        if action == "cancel" and job == "last" and options.server:
            whole = lazy.command_line(options, "cancel", found.id)
            raise InputError(
                f"On a server the last job may be a colleague's. To cancel '{found.name}', give "
                f"its id: {whole}"
            )
        getattr(stored, action)(found.id)
    if as_json:
        lazy.print_json({"id": found.id, "status": status})
    else:
        print(f"Job {found.id} is {status}.")
