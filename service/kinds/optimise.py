"""The search for a study's Pareto set."""

from ...core.models import Spec
from ...optimisation.results import OptimiseResult
from ...optimisation.study import Study
from .frame import STUDY_SIMULATOR, Context, JobKind


class OptimiseRequest(Spec):
    """Find a study's Pareto set, and verify a shortlist of it."""

    study: Study


def run(request: OptimiseRequest, context: Context) -> OptimiseResult:
    runner = context.runner  # first, so that Ray starts while torch loads

    from ...optimisation import optimise, read_history

    return optimise(
        request.study,
        previous=None if context.parent is None else read_history(context.parent),
        simulator=context.simulator,
        runner=runner,
        journal=context.journal,
    )


def budget(request: OptimiseRequest) -> int:
    study, settings = request.study, request.study.verification
    asked = sum(each.simulations or settings.simulations for each in settings.requests)
    shortlisted = settings.simulations * settings.shortlist * settings.rounds
    return study.search.simulations + (asked + shortlisted) * len(study.hypotheses)


KIND = JobKind("optimise", OptimiseRequest, OptimiseResult, run, STUDY_SIMULATOR, budget=budget)
