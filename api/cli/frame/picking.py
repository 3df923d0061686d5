"""Picking one design of a job, by its values, its number or its cost."""

from dataclasses import replace

from ....core.errors import InputError
from ....optimisation.results import ChosenDesign, OptimiseResult
from ....optimisation.study import Design, describe_design
from ....service.family import current_result
from ....service.jobs import Jobs
from ....service.records import Job
from ....service.views.design.picks import SETTLED, is_liberal, standing, trials_to_verify
from .design_options import ChoiceOptions, DesignOptions
from .failures import INFEASIBLE, JobEnded
from .jobs import find_job
from .options import JobOptions
from .output import remark
from .running import run_to_end
from .subject import best_design, from_job

# After so many verifications, the pick falls to a design that is already confirmed.
_MOST_VERIFICATIONS = 4


def picked_design(
    jobs: Jobs,
    reference: str,
    which: DesignOptions,
    choice: ChoiceOptions,
    kind: str | None = None,
) -> tuple[Job, Design | None]:
    """The job, and the design that the options pick from it if they pick one."""

    named, chosen = bool(which.at) or which.number is not None, bool(choice.cap or choice.cost)
    if named and chosen:
        raise InputError("Give --design or --at, or else --cost or --cap, but not both.")
    job = find_job(jobs, reference, "optimise" if named or chosen else kind)
    if named:
        return job, from_job(jobs, job.id).design(jobs, which.at, which.number)
    if chosen:
        return job, best_design(current_result(jobs, job), choice.cost, choice.cap).chosen.design
    return job, None


def confirmed_choice(
    jobs: Jobs, search: Job, choice: ChoiceOptions, options: JobOptions
) -> tuple[Job, OptimiseResult, ChosenDesign]:
    """The best design that fresh trials confirm, with the job that holds those trials."""

    result = current_result(jobs, search)
    best_design(result, choice.cost, choice.cap)  # report a bad cost or cap before simulating
    tried: list[Design] = []
    while True:
        may_try = len(tried) < _MOST_VERIFICATIONS
        candidates = [
            each
            for each in result.pareto
            if standing(result, each) in SETTLED
            or (may_try and each.design not in tried and not is_liberal(result, each))
        ]
        try:
            narrowed = result.model_copy(update={"pareto": candidates})
            best = best_design(narrowed, choice.cost, choice.cap)
        except InputError:
            within = " within the caps" * bool(choice.cap)
            message = f"No design{within} was confirmed with a test that holds its level."
            advice = f"Job {search.id} has the trials. Extend it, or loosen a cap."
            raise JobEnded(message, INFEASIBLE, advice, id=search.id) from None
        if standing(result, best.chosen) in SETTLED:
            return search, result, best
        tried.append(design := best.chosen.design)
        remark(f"Verifying {describe_design(design)}.")
        key = options.key and f"{options.key}-{len(tried)}"
        trials = trials_to_verify(result.study, best.chosen)
        made = jobs.verify(search.id, design, trials, **replace(options, key=key).labels)
        search = run_to_end(jobs, made, options)
        result = current_result(jobs, search)
