"""The cost-effectiveness analysis of an uploaded PSA sample."""

from typing import Self

from pydantic import model_validator

from ...core.errors import InputError
from ...core.models import Spec
from ...economics.decision.results import PsaResult
from ...economics.decision.settings import ConvergenceRules, Population, Thresholds, Wtp
from ...economics.files.layout import Layout, check_roles
from . import engines
from .base import Context, FileId, JobKind


class SampleRequest(Spec):
    """A PSA sample in uploaded files: costs and effects, or net benefits, or one file of data."""

    data: FileId | None = None
    parameters: FileId | None = None
    costs: FileId | None = None
    effects: FileId | None = None
    net_benefits: FileId | None = None
    layout: Layout = Layout()
    wtp: Wtp | None = None
    population: Population | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        check_roles(role for role, value in self if isinstance(value, FileId))
        if self.costs and self.wtp is None:
            raise InputError("give the willingness to pay for a unit of effect.", "wtp")
        return self

    def read(self, context: Context, outcomes_only: bool = False) -> "engines.PsaSample":
        def file(upload: FileId | None) -> tuple[str, bytes] | None:
            return None if upload is None else context.file(upload)

        return engines.read_psa(
            file(self.data),
            parameters=file(self.parameters),
            costs=file(self.costs),
            effects=file(self.effects),
            net_benefits=file(self.net_benefits),
            layout=self.layout,
            outcomes_only=outcomes_only,
        )


class PsaRequest(SampleRequest):
    """Which strategy is best at `wtp`, how sure that is, and whether the PSA has converged."""

    thresholds: Thresholds | None = None
    rules: ConvergenceRules = ConvergenceRules()
    reference: str | None = None


def run(request: PsaRequest, context: Context) -> PsaResult:
    return engines.psa(
        request.read(context, outcomes_only=True),
        request.wtp,
        thresholds=request.thresholds,
        population=request.population,
        rules=request.rules,
        reference=request.reference,
    )


KIND = JobKind("psa", PsaRequest, PsaResult, run)
