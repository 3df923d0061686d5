"""EVPPI by regression on an uploaded PSA sample."""

from ...economics.decision.groups import Groups
from ...economics.decision.settings import Thresholds
from ...economics.regression.results import EvppiResult, Method
from . import engines
from .base import Context, JobKind
from .psa import SampleRequest


class EvppiRequest(SampleRequest):
    """What it is worth to learn each of `groups` of parameters; by default, each one alone.

    An object in place of the list names each group. With `singles`, every parameter alone follows
    the groups.
    """

    groups: Groups | None = None
    singles: bool = False
    method: Method | None = None
    thresholds: Thresholds | None = None


def run(request: EvppiRequest, context: Context) -> EvppiResult:
    return engines.evppi(
        request.read(context),
        request.wtp,
        request.groups,
        singles=request.singles,
        method=request.method,
        thresholds=request.thresholds,
        population=request.population,
        journal=context.journal,
    )


KIND = JobKind("evppi", EvppiRequest, EvppiResult, run)
