"""The search for a study's Pareto set."""

from ...optimisation.results import OptimiseResult
from ...optimisation.study.value import DEFAULT_ROWS
from . import engines
from .base import STUDY_MODEL, STUDY_SIMULATOR, Context, JobKind
from .sources import StudyRequest


class OptimiseRequest(StudyRequest):
    """Find a study's Pareto set, and verify a shortlist of it."""


def run(request: OptimiseRequest, context: Context) -> OptimiseResult:
    return engines.optimise(
        request.study,
        previous=None if context.parent is None else engines.read_history(context.parent),
        simulator=context.code["simulator"],
        psa=request.psa(context),
        runner=context.runner,
        journal=context.journal,
    )


def budget(request: OptimiseRequest) -> int:
    study, settings = request.study, request.study.verification
    asked = sum(each.simulations or settings.simulations for each in settings.requests)
    shortlisted = settings.simulations * settings.shortlist * settings.rounds
    if study.search.precision:
        shortlisted = 0  # the cap covers them
    drawn = 0
    if study.value and study.value.model:
        rows = (study.value.runs or DEFAULT_ROWS) + max(asked, settings.simulations)
        drawn = rows * (study.value.patients or 1)
    return (
        drawn + study.search.simulations + (asked + shortlisted) * len(study.simulated_hypotheses)
    )


KIND = JobKind(
    "optimise",
    OptimiseRequest,
    OptimiseResult,
    run,
    (STUDY_SIMULATOR, STUDY_MODEL),
    budget,
)
