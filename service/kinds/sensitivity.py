"""One design over a range of assumptions."""

import math
from typing import Annotated

from pydantic import Field

from ...optimisation.results import SensitivityResult
from ...optimisation.study import Value
from ...optimisation.study.grid import require_small_grid
from ...optimisation.study.settings import MAX_SIMULATIONS
from . import engines, power
from .base import STUDY_SIMULATOR, Code, Context, JobKind


class SensitivityRequest(power.PowerRequest):
    """Simulate one design over a grid of one or two assumptions or design parameters."""

    simulations: int = Field(default=2000, ge=2, le=MAX_SIMULATIONS)
    vary: dict[str, Annotated[list[Value], Field(min_length=1)]] = Field(min_length=1, max_length=2)


def run(request: SensitivityRequest, context: Context) -> SensitivityResult:
    return engines.sensitivity(
        request.study,
        request.design,
        vary=request.vary,
        simulations=request.simulations,
        hypotheses=request.hypotheses,
        simulator=context.code["simulator"],
        runner=context.runner,
        journal=context.journal,
    )


def budget(request: SensitivityRequest) -> int:
    return power.budget(request) * math.prod(map(len, request.vary.values()))


def admit(request: SensitivityRequest) -> None:
    study = request.study
    require_small_grid(study, request.vary, request.hypotheses or study.hypotheses)


def is_quick(request: SensitivityRequest, code: Code) -> bool:
    trials = request.simulations * math.prod(map(len, request.vary.values()))
    return engines.is_quick(request.study, code["simulator"], request.design, trials)


KIND = JobKind(
    "sensitivity",
    SensitivityRequest,
    SensitivityResult,
    run,
    (STUDY_SIMULATOR,),
    budget,
    admit,
    is_quick,
)
