"""The operating characteristics of one design."""

from typing import Self

from pydantic import Field, model_validator

from ...core.models import Spec
from ...optimisation.results import PowerResult
from ...optimisation.study import Design, Study
from ...optimisation.study.rules import check_hypotheses
from ...optimisation.study.settings import MAX_SIMULATIONS
from . import engines
from .base import STUDY_SIMULATOR, Code, Context, JobKind


class PowerRequest(Spec):
    """Simulate one design under each hypothesis, or under those named."""

    study: Study
    design: Design
    simulations: int = Field(default=10_000, ge=2, le=MAX_SIMULATIONS)
    hypotheses: list[str] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _fits_the_study(self) -> Self:
        self.study.read_design(self.design)
        check_hypotheses(self.study, self.hypotheses or (), "hypotheses")
        return self


def run(request: PowerRequest, context: Context) -> PowerResult:

    return engines.power(
        request.study,
        request.design,
        simulations=request.simulations,
        hypotheses=request.hypotheses,
        simulator=context.code["simulator"],
        runner=context.runner,
        journal=context.journal,
    )


def budget(request: PowerRequest) -> int:
    study = request.study
    scenarios = sum(len(study.scenarios(name)) for name in request.hypotheses or study.hypotheses)
    return request.simulations * scenarios


def is_quick(request: PowerRequest, code: Code) -> bool:
    return engines.is_quick(request.study, code["simulator"], request.design, request.simulations)


KIND = JobKind(
    "power", PowerRequest, PowerResult, run, (STUDY_SIMULATOR,), budget=budget, is_quick=is_quick
)
