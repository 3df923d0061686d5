"""Commands on stored jobs: jobs, show, wait, resume, pause, cancel and delete."""

from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option, Typer

from ..design.options import Compare
from ..frame.options import (
    JOBS,
    AsJson,
    JobId,
    RunOptions,
    ServerOptions,
    ShowOptions,
    with_options,
)

if TYPE_CHECKING:
    from ...client import Client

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
    from ....service.settings import load_settings
    from ....service.views.stored import jobs_table
    from ..frame import output
    from ..frame.jobs import open_jobs

    with open_jobs(options) as stored:
        found = stored.jobs(status=status, kind=kind, name=name, limit=limit + 1)
    if as_json:
        output.print_json({"items": [job.model_dump(mode="json") for job in found[:limit]]})
    elif found:
        output.show([jobs_table(found[:limit])])
    else:
        place = f"at {options.server}" if options.server else f"in {load_settings().home}"
        print(f"There are no {'such jobs' if status or kind or name else 'jobs yet'} {place}.")
    if len(found) > limit:
        output.remark(f"There are more than {limit:,}; --limit shows them.")


@with_options
def show(job: JobId, *, compare: Compare = None, options: ShowOptions) -> None:
    """Show a job's result, or how far it has got."""
    from ....service.errors import ConflictError
    from ....service.views.stored import job_facts
    from ..frame import output
    from ..frame.jobs import command_line, find_job, open_jobs
    from ..frame.results import present, present_side_by_side
    from ..frame.running import job_failure

    with open_jobs(options) as stored:
        found = find_job(stored, job.partition(":")[0] if compare else job)
        facts = [] if options.as_json else [job_facts(found)]
        if found.status == "failed" and found.error:
            output.show(facts)
            raise job_failure(found, found.error, options, [])
        if compare:
            return present_side_by_side(stored, job if ":" in job else found.id, compare, options)
        try:
            present(stored, found, options, save_by_default=False, above=facts)
        except ConflictError:  # it has no result yet
            output.show(facts)
            if options.as_json:
                output.print_json(found.model_dump(mode="json"))
    if found.status == "paused":
        output.remark(f"To carry on: {command_line(options, 'resume', found.id)}")


@with_options
def wait(job: JobId, *, options: ShowOptions) -> None:
    """Wait for a queued or running job, and show its result."""
    from ..frame.jobs import find_job, open_jobs
    from ..frame.running import follow_job

    with open_jobs(options) as stored:
        follow_job(stored, find_job(stored, job), options)


@with_options
def resume(job: JobId, *, options: RunOptions) -> None:
    """Carry on with an interrupted, paused or failed job."""
    from ..frame.jobs import find_job, open_jobs
    from ..frame.results import present
    from ..frame.running import finish_job

    with open_jobs(options) as stored:
        found = find_job(stored, job)
        if found.status == "finished" and not options.no_wait:
            return present(stored, found, options)
        if options.server and found.status != "finished":
            found = cast("Client", stored).resume(found)
        finish_job(stored, found, options)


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
    from ....core.errors import InputError
    from ..frame.jobs import command_line, find_job, open_jobs
    from ..frame.output import print_json

    with open_jobs(options) as stored:
        found = find_job(stored, job)
        if action == "delete" and found.id != job:
            whole = command_line(options, "delete", found.id)
            raise InputError(f"To delete '{found.name}', give its whole id: {whole}")
        if action == "cancel" and job == "last" and options.server:
            whole = command_line(options, "cancel", found.id)
            raise InputError(
                f"On a server the last job may be a colleague's. To cancel '{found.name}', give "
                f"its id: {whole}"
            )
        getattr(stored, action)(found.id)
    if as_json:
        print_json({"id": found.id, "status": status})
    else:
        print(f"Job {found.id} is {status}.")
