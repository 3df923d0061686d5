"""From the options of a design command to its request."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ...core.errors import InputError
from ...core.typed import read_values
from ...optimisation.questions.choice import pick, read_choice
from ...optimisation.questions.front import require_searchable
from ...optimisation.results import OptimiseResult
from ...optimisation.study import Design, Integer, Study, load_study
from ...optimisation.study.borrowing import with_scenarios_of
from ...service.family import current_result, front_for
from ...service.jobs import JobReader, given
from ...service.records import Job
from ..values import assignments, read_caps, read_changes, read_option
from .derived import Given, read_given, request_of


@dataclass(frozen=True)
class Subject:
    """A study, and the job that it was taken from, if any."""

    study: Study
    job: Job | None = None

    @classmethod
    def of_job(cls, jobs: JobReader, job: Job) -> "Subject":
        request = jobs.provenance(job.id).request
        if "study" not in request:
            raise InputError(f"Job {job.id} is of the kind {job.kind}, which has no study.")
        return cls(load_study(request["study"]), job)

    def changed(self, texts: Iterable[str] | None, **search: Any) -> "Subject":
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

    def design(
        self,
        jobs: JobReader,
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


def design_request(
    command: str, texts: Given, subject: Subject, jobs: JobReader, find: Callable[[str], Subject]
) -> dict[str, Any]:
    """The request of check, optimise, power or sensitivity.

    Args:
        command: Which of them.
        texts: Those of its options.
        subject: The study, as it is before they change it.
        jobs: Where its job is, if it has one.
        find: Gives any other study that an option names.
    """
    values = read_given(command, texts)
    request, beside = request_of(values), {each.name: x for each, x in values.items()}
    if other := beside.get("scenarios_from"):
        subject = subject.in_scenarios_of(find(other).study)
    subject = subject.changed(beside.get("set"), **request.get("study", {}).get("search", {}))
    request["study"] = study = subject.study
    if command in ("check", "optimise"):
        require_searchable(study)  # before a job is stored and Ray is started
        return request
    spare = {}
    if command == "sensitivity":
        request["vary"] = grid = _grid(study, request.get("vary", {}))
        spare = {name: own[0] for name, own in grid.items() if name in study.design}
    request["design"] = subject.design(jobs, beside.get("at"), beside.get("design"), spare)
    return request


def _grid(study: Study, texts: dict[str, str]) -> dict[str, list[Any]]:
    if len(texts) not in (1, 2):
        raise InputError(f"--vary takes one or two names at a time (got {len(texts)}).")
    grid = {}
    for name, text in texts.items():
        kind = "whole" if isinstance(study.design.get(name), Integer) else "any"
        grid[name] = read_option(f"--vary {name}", read_values, text, kind)
    return grid


def follow_up_request(
    command: str, texts: Given, job: Job, jobs: JobReader
) -> tuple[Job, dict[str, Any]]:
    """The search that extend, amend or verify carries on from, and its request."""
    values = read_given(command, texts)
    request, beside = request_of(values), {each.name: x for each, x in values.items()}
    if command == "amend":
        request["changes"] = read_changes(beside.get("set"), beside.get("remove"))
    elif command == "verify" and beside.keys() & {"cost", "cap"}:
        if beside.keys() & {"at", "design"}:
            raise InputError("Give --design or --at, or else --cost or --cap, but not both.")
        caps = read_caps(beside.get("cap"), "--cap")
        wanted = read_choice(current_result(jobs, job).study, beside.get("cost"), caps)
        job = front_for(jobs, job, wanted)
        request["design"] = pick(current_result(jobs, job), wanted).chosen.design
    elif command == "verify":
        subject = Subject.of_job(jobs, job)
        request["design"] = subject.design(jobs, beside.get("at"), beside.get("design"))
    return job, request
