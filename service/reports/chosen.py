"""Which design of a search to write up."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...optimisation.checks import why_withheld
from ...optimisation.questions.steering import trials_to_verify
from ...optimisation.results import AssessedDesign, OptimiseResult, SensitivityResult
from ...optimisation.study import Design, describe_design
from ..family import Family, Finding, is_of_design
from ..jobs import JobReader, Jobs
from ..records import Job
from ..views.design.picks import SETTLED, is_liberal, knee, soundest, standing


class WriteUp(NamedTuple):
    """A search as it stands, and the design to write up, with the `reason` for any default."""

    result: OptimiseResult
    chosen: AssessedDesign | None
    reason: str
    finding: Finding | None
    sensitivities: list[SensitivityResult]


def write_up(
    source: JobReader, job: Job, stored: OptimiseResult, design: Mapping[str, Any] | None
) -> WriteUp:
    """All that a report or a bundle says of `design`, from whichever jobs hold it."""
    family = Family(source, job)
    result = family.current(stored, None if design is None else stored.study.read_design(design))
    studies = family.sensitivities(result)
    chosen, reason = chosen_design(result, design, [each.design for each in studies])
    if chosen is None:
        return WriteUp(result, None, reason, None, [])
    own = [x for x in studies if is_of_design(chosen.design, x.design, list(x.varied), result)]
    return WriteUp(result, chosen, reason, family.finding(stored, chosen.design), own)


def verification_for_write_up(jobs: Jobs, job: Job, design: Mapping[str, Any] | None) -> Job | None:
    """Make the job that gives a design its fresh trials, if its paragraph waits for them."""
    if job.kind != "optimise" or job.status != "finished":
        return None
    stored = jobs.result(job)
    result, chosen, *_ = write_up(jobs, job, stored, design)
    if chosen is None or chosen.verification or not result.study.search.confirm:
        return None
    if why_withheld(result):
        return None
    return jobs.verify(job, chosen.design, trials_to_verify(result.study, chosen))


def chosen_design(
    result: OptimiseResult, design: Mapping[str, Any] | None, studied: Iterable[Design] = ()
) -> tuple[AssessedDesign | None, str]:
    """The design asked for or else a fair default, with the reason for any default.

    `studied` are designs in which the user has shown an interest, newest first. A design with a
    liberal test is never the default.
    """
    if design is not None:
        wanted = result.study.read_design(design)
        for each in (*result.pareto, *result.off_front):
            if each.design == wanted:
                return each, ""
        raise InputError(
            f"The design {describe_design(wanted)} is not on this job's front, and has not been "
            "verified. Verify it first."
        )
    usable = [
        each
        for each in (*result.pareto, *result.off_front)
        if standing(result, each) in (*SETTLED, "inconclusive")
        or (each.verification is None and each in result.pareto)
    ]
    requests = reversed(result.study.verification.requests)
    for designs, reason in (
        ([request.design for request in requests], "the last one verified on request"),
        (studied, "the last one whose sensitivity was simulated"),
    ):
        for wanted in designs:
            for each in usable:
                if each.design == wanted:
                    return each, "" if [each] == result.pareto else reason
    if not (among := soundest(result)):
        return None, ""
    if len(result.pareto) == 1:
        return among[0], ""
    kinds = {"confirmed": "confirmed", None: "Pareto-optimal"}
    kind = kinds.get(standing(result, among[0]), "verified")
    any_liberal = any(is_liberal(result, each) for each in result.pareto)
    held = " whose test is not liberal" if any_liberal else ""
    if len(among) == 1:
        return among[0], f"the only {kind} design{held}"
    return knee(result.study, among), f"the knee of the {kind} designs{held}"
