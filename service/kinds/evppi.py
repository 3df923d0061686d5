"""EVPPI by regression on an uploaded PSA sample."""

from pydantic import Field

from ...economics.decision.settings import Thresholds
from ...economics.regression.results import EvppiResult, Method
from .frame import Context, JobKind
from .psa import SampleRequest

MOST_GROUPS = 2000


class EvppiRequest(SampleRequest):
    """What it is worth to learn each of `groups` of parameters; by default, each one alone.

    With `singles`, every parameter alone follows the groups.
    """

    groups: list[str | list[str]] | None = Field(default=None, max_length=MOST_GROUPS)
    singles: bool = False
    method: Method | None = None
    thresholds: Thresholds | None = None


def run(request: EvppiRequest, context: Context) -> EvppiResult:
    from ...economics import evppi

    sample = request.read(context)
    singles = [[name] for name in sample.parameters if request.singles]
    return evppi(
        sample,
        request.wtp,
        [*(request.groups or ()), *singles],
        method=request.method,
        thresholds=request.thresholds,
        population=request.population,
        journal=context.journal,
    )


KIND = JobKind("evppi", EvppiRequest, EvppiResult, run)
