"""EVPPI by running an economic model."""

from typing import Self

from pydantic import model_validator

from ...economics.models.nested.results import ModelEvppiResult
from ...economics.models.settings import DEFAULT_REGRESSION_RUNS, REGRESSIONS, EvppiSettings
from . import engines
from .base import MODEL, Context, JobKind
from .model_psa import ModelRequest, start_work


class ModelEvppiRequest(EvppiSettings, ModelRequest):
    """What it is worth to learn each of `groups`: by default the model's, or each parameter alone.

    With `singles`, every parameter alone follows the groups.
    """

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        self.model.threshold(self.wtp)
        self.model.asked(self.groups)
        if self.method in REGRESSIONS:
            self.model.require_cohort()
        return self


def run(request: ModelEvppiRequest, context: Context) -> ModelEvppiResult:
    return engines.run_evppi(start_work(request.model, request.files, context), request)


def budget(request: ModelEvppiRequest) -> int:
    if request.method in REGRESSIONS:
        return request.runs or DEFAULT_REGRESSION_RUNS
    return request.max_evaluations


KIND = JobKind("model-evppi", ModelEvppiRequest, ModelEvppiResult, run, (MODEL,), budget)
