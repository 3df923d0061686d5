"""Running a job of any kind, here or on a server, and showing how it ended."""

import json
import re
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ....core.errors import InputError, TrialfrontError
from ....core.system import stdout_diverted
from ....service.errors import ConflictError, JobStoppedError
from ....service.jobs import Jobs
from ....service.records import Failure, Job
from ....service.views.design.picks import standing
from ....service.views.optimise import answer_blocks
from ....simulators import Simulator
from ...client.waiting import JobFailedError, until_finished
from ...progress import ProgressBar
from .failures import BAD_INPUT, FAILED, INTERRUPTED, JobEnded
from .jobs import command_line
from .options import JobOptions, RunOptions, ServerOptions, ShowOptions
from .output import print_json, remark, show
from .results import present


def start_job(
    jobs: Jobs,
    kind: str,
    request: Mapping[str, Any],
    options: JobOptions,
    simulator: Simulator | None,
    parent: str | None,
) -> None:
    """Store a job, run it and show its result. Each `Path` in `request` is stored with it."""
    if options.rehearse:
        with stdout_diverted():
            rehearsal = jobs.rehearse(kind, request, simulator, parent)
        return print_json(rehearsal.model_dump(mode="json"))
    job = jobs.create(kind, request, simulator, parent=parent, **options.labels)
    finish_job(jobs, job, options)


def finish_job(jobs: Jobs, job: Job, options: RunOptions) -> None:
    """Run a stored job to its end, or leave that to its server, and show its result."""
    if options.no_wait:
        return print_json(job.model_dump(mode="json")) if options.as_json else print(job.id)
    present(jobs, run_to_end(jobs, job, options), options)


def run_to_end(jobs: Jobs, job: Job, options: RunOptions) -> Job:
    """Run a stored job, or wait for its server to."""
    if options.server:
        return _waited_for(jobs, job, options)
    runner: dict[str, Any] = {"workers": options.workers, "ray_address": options.ray_address}
    try:
        with _watching(job) as bar:
            jobs.run(job.id, on_progress=bar, **runner)
    except KeyboardInterrupt:
        raise _interrupted(jobs, job, options) from None
    except TrialfrontError as error:
        ended = jobs.job(job.id)
        if ended.status != "failed" or ended.error is None:
            raise
        problems = error.problems if isinstance(error, InputError) else []
        raise job_failure(ended, ended.error, options, problems) from None
    return jobs.job(job.id)


def follow_job(jobs: Jobs, job: Job, options: ShowOptions) -> None:
    """Wait for a job that another process runs, and show its result. Nothing is resumed."""
    present(jobs, _waited_for(jobs, job, options), options)


def _waited_for(jobs: Jobs, job: Job, options: ShowOptions) -> Job:

    try:
        with _watching(job) as bar:
            job = until_finished(job, jobs.job, bar)
    except KeyboardInterrupt:
        message = f"Job {job.id} goes on{' at the server' if options.server else ''}."
        advice = f"To follow it again:\n  {command_line(options, 'wait', job.id)}"
        raise JobEnded(message, INTERRUPTED, advice, id=job.id) from None
    except JobFailedError as error:
        assert error.job.error is not None
        raise job_failure(error.job, error.job.error, options, []) from None
    except JobStoppedError as error:
        advice = _how_to_resume(job, options) if jobs.job(job.id).status == "paused" else ""
        raise JobEnded(str(error), FAILED, advice, id=job.id) from None
    return job


def _interrupted(jobs: Jobs, job: Job, options: RunOptions) -> JobEnded:
    """Show any designs that a search has confirmed, and say how to go on."""
    message, advice = (
        f"Interrupted. Job {job.id} keeps what it has done.",
        _how_to_resume(job, options),
    )
    details: dict[str, Any] = {"id": job.id}
    with suppress(ConflictError):  # it has no result yet
        result = jobs.result(job, partial=True) if job.kind == "optimise" else None
        if result and (answer := answer_blocks(result)):
            confirmed = [x for x in result.pareto if standing(result, x) == "confirmed"]
            details["confirmed"] = [each.model_dump(mode="json") for each in confirmed]
            details["precision_reached"] = reached = result.precision_reached
            show([] if options.as_json else answer)
            if reached and reached < 0.5:
                words = ("extend", job.id, "--precision", f"{1.2 * reached:.2g}")
                advice += (
                    f"\nTo settle for about this precision:\n  {command_line(options, *words)}"
                )
    return JobEnded(message, INTERRUPTED, advice, **details)


def _how_to_resume(job: Job, options: ServerOptions) -> str:
    return f"To carry on:\n  {command_line(options, 'resume', job.id)}"


@contextmanager
def _watching(job: Job) -> Iterator[ProgressBar]:
    with _stopping_on_sigterm(), stdout_diverted():
        remark(f"Job {job.id}")
        with ProgressBar() as bar:
            yield bar


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """A scheduler's request to stop is treated as Ctrl-C is."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def job_failure(
    job: Job, failure: Failure, options: ServerOptions, problems: list[tuple[str | None, str]]
) -> JobEnded:
    """A stored failure, with the commands that help."""
    details = {"id": job.id, **failure.model_dump(exclude_none=True, exclude={"message"})}
    if failure.cause == "input":
        listed = problems or [(failure.field, failure.message)]
        details["problems"] = [{"field": field, "message": text} for field, text in listed]
        return JobEnded(failure.message, BAD_INPUT, **details)
    advice = []
    if failure.traceback and failure.traceback.strip() not in failure.message:
        advice.append(failure.traceback.rstrip())
    if replay := replay_command(job, failure, options):
        details["replay"] = replay
        advice.append(f"To run that trial alone (add --debug for a debugger):\n  {replay}")
    resume = command_line(options, "resume", job.id)
    advice.append(f"The job keeps what it has done. To try again with the same code:\n  {resume}")
    if failure.cause == "simulator" and job.kind == "optimise":
        words = ("amend", job.id, "--more-simulations", 0, "--set", "simulator=CODE")
        code = "its file or its registered name" if options.server else "its file"
        advice.append(
            f"To search with mended code, where CODE is {code}:\n  {command_line(options, *words)}"
        )
    return JobEnded(failure.message, FAILED, "\n" + "\n\n".join(advice), **details)


def replay_command(job: Job, failure: Failure, options: ServerOptions) -> str | None:
    if failure.replicate is None or failure.design is None or failure.hypothesis is None:
        return None
    words: list[object] = ["replay", job.id]
    for name, value in failure.design.items():
        words += ["--at", f"{name}={value}"]
    words += ["--hypothesis", failure.hypothesis, "--replicate", failure.replicate]
    for name, value in (failure.scenario or {}).items():
        words += ["--scenario", f"{name}={json.dumps(value, ensure_ascii=False)}"]
    if failure.trials and failure.trials > 1:
        words += ["--block-size", failure.trials]
    if job.kind == "sensitivity":
        quoted = partial(json.dumps, ensure_ascii=False)
        for name, value in (failure.parameters or {}).items():
            if name in (failure.scenario or ()):
                continue
            key = ".".join(
                step if re.fullmatch(r"[\w-]+", step, re.ASCII) else quoted(step)
                for step in ("hypotheses", failure.hypothesis, name)
            )
            words += ["--set", f"{key}={quoted(value)}"]
    return command_line(options, *words)
