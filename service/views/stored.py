"""Views of jobs themselves, whatever their kind."""

from collections.abc import Sequence
from datetime import datetime

from ..records import Job
from .blocks import Cell, Facts, Table
from .wording import duration, settings


def jobs_table(jobs: Sequence[Job]) -> Table:
    rows: list[list[Cell]] = [
        [job.id, job.kind, _title(job), status_of(job), _local(job.created_at)] for job in jobs
    ]
    return Table("jobs", "Jobs, newest first", ["id", "kind", "name", "status", "created"], rows)


def found_no_design(job: Job) -> bool:
    return job.status == "finished" and job.pareto_size == 0


def status_of(job: Job) -> str:
    """'finished', or 'paused at 40%'."""
    if found_no_design(job):
        return "finished, no design"
    if job.status in ("finished", "queued") or not job.simulations_total:
        return job.status
    return f"{job.status} at {min(99, 100 * job.simulations_done // job.simulations_total)}%"


def job_facts(job: Job) -> Facts:
    items: list[tuple[str, Cell]] = [
        ("Job", f"{job.id} ({job.kind}), {status_of(job)}"),
        ("Name", _title(job)),
        ("Created", _local(job.created_at)),
        ("Run for", duration(job.seconds)),
    ]
    if job.seconds_left is not None:
        items.append(("Time left", f"about {duration(job.seconds_left)}"))
    if job.simulator:
        items.append(("Code", job.simulator))
    if job.parent:
        items.append(("Carries on from", job.parent))
    return Facts(items)


def _title(job: Job) -> str:
    """'Monday', or 'Monday (verify n = 300)'."""
    detail = f"{job.action or ''} {settings(job.design or {})}".strip()
    return f"{job.name} ({detail})" if detail else job.name


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%d %b %H:%M}"
