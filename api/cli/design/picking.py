"""Picking one design of a job, by its values, its number or its cost."""

from typing import TYPE_CHECKING

from .options import ChoiceOptions, DesignOptions

if TYPE_CHECKING:
    from ....optimisation.study import Design
    from ....service.records import Job
    from ..frame.jobs import Jobs


def picked_design(
    jobs: "Jobs",
    reference: str,
    which: DesignOptions,
    choice: ChoiceOptions,
    kind: str | None = None,
) -> "tuple[Job, Design | None]":
    """The job, and the design that the options pick from it if they pick one."""
    from ....core.errors import InputError
    from ....service.reports.source import result_of
    from ..frame.jobs import find_job
    from ..frame.subject import best_design, from_job

    named, chosen = bool(which.at) or which.number is not None, bool(choice.cap or choice.cost)
    if named and chosen:
        raise InputError("Give --design or --at, or else --cost or --cap, but not both.")
    job = find_job(jobs, reference, "optimise" if named or chosen else kind)
    if named:
        return job, from_job(jobs, job.id).design(jobs, which.at, which.number)
    if chosen:
        return job, best_design(result_of(jobs, job), choice.cost, choice.cap).chosen.design
    return job, None
