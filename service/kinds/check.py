"""A quick trial of a study before it is run."""

from ...core.models import Spec
from ...optimisation.results import CheckResult
from ...optimisation.study import Study
from .frame import STUDY_SIMULATOR, Context, JobKind


class CheckRequest(Spec):
    """Try the simulator at the corners of the design space, and estimate the run time."""

    study: Study


def run(request: CheckRequest, context: Context) -> CheckResult:
    from ...optimisation import check

    return check(
        request.study, simulator=context.simulator, runner=context.runner, journal=context.journal
    )


KIND = JobKind("check", CheckRequest, CheckResult, run, STUDY_SIMULATOR, budget=lambda _: 0)
