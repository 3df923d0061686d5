"""A quick trial of a study before it is run."""

from ...optimisation.results import CheckResult
from ...optimisation.study.value import DEFAULT_ROWS
from . import engines
from .base import STUDY_MODEL, STUDY_SIMULATOR, Context, JobKind
from .sources import StudyRequest


class CheckRequest(StudyRequest):
    """Try the simulator at the corners of the design space, and estimate the run time."""


def run(request: CheckRequest, context: Context) -> CheckResult:
    return engines.check(
        request.study,
        simulator=context.code["simulator"],
        psa=request.psa(context),
        runner=context.runner,
        journal=context.journal,
    )


def _budget(request: CheckRequest) -> int:
    """The corners take next to nothing, but a model's PSA is drawn in full."""
    value = request.study.value
    return (value.runs or DEFAULT_ROWS) * (value.patients or 1) if value and value.model else 0


KIND = JobKind(
    "check",
    CheckRequest,
    CheckResult,
    run,
    (STUDY_SIMULATOR, STUDY_MODEL),
    _budget,
)
