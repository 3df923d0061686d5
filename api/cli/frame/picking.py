"""Picking one design of a job, by its values, its number or its cost."""

from dataclasses import replace

from ....core.errors import InputError
from ....optimisation.questions.choice import confirmed_pick, none_confirmed, pick, read_choice
from ....optimisation.questions.steering import search_on_for
from ....optimisation.results import ChosenDesign, OptimiseResult
from ....optimisation.study import Design, describe_design
from ....optimisation.study.preference import Preference
from ....service.family import current_result, front_for
from ....service.jobs import Jobs
from ....service.records import Job
from ....service.reports.chosen import verification_for_write_up
from ...values import read_caps
from .design_options import ChoiceOptions, DesignOptions
from .failures import INFEASIBLE, JobEnded
from .jobs import find_job
from .options import JobOptions
from .output import remark
from .running import run_to_end
from .subject import from_job


def picked_design(
    jobs: Jobs,
    reference: str,
    which: DesignOptions,
    choice: ChoiceOptions,
    kind: str | None = None,
    write_up: JobOptions | None = None,
) -> tuple[Job, Design | None]:
    """The job, and the design that the options pick from it if they pick one.

    With `write_up`, the search goes on for any cost, and the design gets fresh trials if it has had
    none. The job is then the one that searched on.
    """
    named, chosen = bool(which.at) or which.number is not None, bool(choice.cap or choice.cost)
    if named and chosen:
        raise InputError("Give --design or --at, or else --cost or --cap, but not both.")
    job, design = find_job(jobs, reference, "optimise" if named or chosen else kind), None
    if named:
        design = from_job(jobs, job.id).design(jobs, which.at, which.number)
    elif chosen:
        job, _, best = confirmed_choice(jobs, job, choice, write_up)
        design = best.chosen.design
    if write_up and (made := verification_for_write_up(jobs, job, design)):
        remark(f"Verifying {describe_design(made.design or {})}, before it is written up.")
        run_to_end(jobs, made, write_up)
    return job, design


def confirmed_choice(
    jobs: Jobs,
    search: Job,
    choice: ChoiceOptions,
    running: JobOptions | None = None,
    confirm: bool = False,
) -> tuple[Job, OptimiseResult, ChosenDesign]:
    """The best design, with the job that holds it. Nothing is simulated unless `running` says how.

    Where the search cannot go on for the cost, picks are verified until one is confirmed.
    """
    result: OptimiseResult = current_result(jobs, search)
    wanted = read_choice(result.study, choice.cost, read_caps(choice.cap, "--cap"))
    if (front := front_for(jobs, search, wanted)).id != search.id:
        search, result = front, current_result(jobs, front)
    if running is None:
        return search, result, pick(result, wanted)
    if result.pareto and (changes := search_on_for(result.study, wanted, confirm)):
        remark("Searching on for this choice.")
        search = run_to_end(jobs, jobs.amend(search.id, changes, **running.labels), running)
        result = current_result(jobs, search)
        if not result.pareto:
            raise _none_confirmed(search, wanted)
    if not (confirm or result.study.search.confirm):
        return search, result, pick(result, wanted)

    def verified(design: Design, trials: int) -> OptimiseResult:
        nonlocal search, result
        remark(f"Verifying {describe_design(design)}.")
        key = running.key and f"{running.key}-{len(result.study.verification.requests) + 1}"
        made = jobs.verify(search.id, design, trials, **replace(running, key=key).labels)
        search = run_to_end(jobs, made, running)
        latest: OptimiseResult = current_result(jobs, search)
        result = latest
        return latest

    if (best := confirmed_pick(result, wanted, verified)) is None:
        raise _none_confirmed(search, wanted)
    return search, result, best


def _none_confirmed(search: Job, wanted: Preference) -> JobEnded:
    advice = f"Job {search.id} has the trials. Extend it, or loosen a cap."
    return JobEnded(none_confirmed(wanted), INFEASIBLE, advice, id=search.id)
