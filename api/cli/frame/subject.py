"""The study and the design that a command is about, from a file or from a stored job."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from ....core.errors import InputError, suggest
from ....optimisation.study import Study, load_study
from ....optimisation.study.code import load_for
from ....service.jobs import Jobs
from ....service.kinds.base import NO_SIMULATOR
from ....service.records import Job, is_name
from ....simulators import Simulator
from ...options.derived import Given
from ...options.design import Subject, design_request
from .jobs import find_job, open_jobs
from .options import JobOptions
from .running import start_job


def from_file(path: Path) -> Subject:
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    if not path.exists():
        near = sorted(str(each) for each in path.parent.glob("*.toml"))
        advice = suggest(str(path), near) if near else "'trialfront init' writes one to start from."
        raise InputError(f"There is no study file called {path}. {advice}")
    if path.suffix.lower() in (".py", ".r"):
        raise InputError(f"{path} is a simulator. Name the study file (.toml) that refers to it.")
    return Subject(load_study(path))


def from_job(jobs: Jobs, reference: str, kind: str | None = None) -> Subject:
    return Subject.of_job(jobs, find_job(jobs, reference, kind))


def from_either(jobs: Jobs, reference: str, last: str | None = None) -> Subject:
    """A file if there is one of that name, or else a job; 'last' is the newest of kind `last`."""
    if Path(reference).exists() or re.search(r"[./\\]", reference):
        return from_file(Path(reference))
    return from_job(jobs, reference, last if reference == "last" else None)


def simulator_of(study: Study, varied: Any = None) -> Simulator | None:
    """The code that `study` names, or None if it is a name that only a server knows."""
    if study.simulator is None:
        raise InputError(NO_SIMULATOR, "simulator")
    if is_name(study.simulator) and not study.simulator.startswith("builtin:"):
        return None
    return load_for(study, study.simulator, varied)


def code_of(jobs: Jobs, job: Job | None, study: Study, varied: Any = None) -> Simulator | None:
    """A job's stored code, or what a file names. None leaves a name for the server to find."""
    return jobs.simulator(job.id) if job else simulator_of(study, varied)


def run_on(command: str, source: str | Path, given: Given, options: JobOptions) -> None:
    """Run a job on a study file, or on a job's study as a child of that job."""
    from_path = from_file(source) if isinstance(source, Path) else None
    with open_jobs(options) as jobs:
        subject = from_path or from_either(jobs, str(source), last="optimise")
        request = design_request(command, given, subject, jobs, partial(from_either, jobs))
        simulator = code_of(jobs, subject.job, request["study"], request.get("vary"))
        parent = subject.job.id if subject.job else None
        start_job(jobs, command, request, options, simulator, parent)
