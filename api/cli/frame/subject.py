"""The study and the design that a command is about, from a file or from a stored job."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....core.errors import InputError, suggest
from ....optimisation import choose
from ....optimisation.questions.front import require_searchable
from ....optimisation.results import ChosenDesign, OptimiseResult
from ....optimisation.study import Design, Study, load_study
from ....optimisation.study.borrowing import with_scenarios_of
from ....optimisation.study.code import load_for
from ....service.jobs import Jobs, given
from ....service.kinds.base import NO_SIMULATOR
from ....service.records import Job, is_name
from ....simulators import Simulator
from ...values import assignments, read_caps, read_changes
from .jobs import find_job
from .options import JobOptions
from .running import finish_job


@dataclass(frozen=True)
class Subject:
    """A study, and the job that it was taken from, if any."""

    study: Study
    job: Job | None = None

    def changed(self, texts: Iterable[str] | None, **search: float | None) -> "Subject":
        """With the changes given by --set, and those of the `search` settings that are given."""
        changes = read_changes(texts)
        if self.job and "simulator" in changes:
            raise InputError("A job keeps its simulator. Name a study file to use another.")
        if settings := given(**search):
            # In one amendment, so that a cap from --set outlives --precision.
            table = changes.get("search")
            changes["search"] = (table if isinstance(table, dict) else {}) | settings
        return replace(self, study=self.study.amended(changes) if changes else self.study)

    def in_scenarios_of(self, other: Study) -> "Subject":
        """With the hypotheses and scenarios of `other` in place of the study's own."""
        return replace(self, study=with_scenarios_of(self.study, other))

    def simulator(self, jobs: Jobs, varied: Any = None) -> Simulator | None:
        """A job's stored code, or what a file names. None leaves a name for the server to find."""
        return jobs.simulator(self.job.id) if self.job else simulator_of(self.study, varied)

    def design(
        self,
        jobs: Jobs,
        at: list[str] | None,
        number: int | None,
        spare: dict[str, Any] | None = None,
    ) -> Design:
        """The design that --at or --design names, or a job's only one. `spare` fills any gaps."""
        given = assignments(at, "--at", f"{next(iter(self.study.design))}=100")
        stored: Design = {}
        if self.job is None and number is not None:
            raise InputError("--design counts along a job's front. With a study file, use --at.")
        if self.job and self.job.kind == "optimise" and (number is not None or not given):
            stored = _numbered(jobs.result(self.job), number)
        elif self.job and number is not None:
            raise InputError(f"Job {self.job.id} is not a search, so it has no front. Use --at.")
        elif self.job:
            stored = jobs.provenance(self.job.id).request.get("design", {})
        values = {**(spare or {}), **stored, **given}
        missing = [name for name in self.study.design if name not in values]
        if missing and set(values) <= set(self.study.design):
            wanted = " ".join(f"--at {name}=VALUE" for name in missing)
            raise InputError(f"The design is not complete. Add {wanted}", "design")
        return self.study.read_design(values)


def _numbered(result: OptimiseResult, number: int | None) -> Design:
    size = len(result.pareto)
    if not size:
        raise InputError("That search found no design. Name one with --at NAME=VALUE.")
    if number is None and size == 1:
        number = 1
    if number is None or not 1 <= number <= size:
        raise InputError(
            f"Say which design: --design N, where N is from 1 to {size}, or --at NAME=VALUE."
        )
    return result.pareto[number - 1].design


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
    job = find_job(jobs, reference, kind)
    request = jobs.provenance(job.id).request
    if "study" not in request:
        raise InputError(f"Job {job.id} is of the kind {job.kind}, which has no study.")
    return Subject(load_study(request["study"]), job)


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


def run_on(kind: str, subject: Subject, jobs: Jobs, options: JobOptions, **request: Any) -> None:
    """Run a job of `kind` on the subject's study, as a child of its job if it has one."""
    if kind in ("check", "optimise"):
        require_searchable(subject.study)  # before a job is stored and Ray is started
    parent = subject.job.id if subject.job else None
    request["study"] = subject.study
    simulator = subject.simulator(jobs, request.get("vary"))
    job = jobs.create(kind, request, simulator, parent=parent, **options.labels)
    finish_job(jobs, job, options)


def best_design(result: OptimiseResult, cost: str | None, caps: list[str] | None) -> ChosenDesign:
    return choose(result, cost=cost, caps=read_caps(caps, "--cap"))
