"""A PSA drawn from an economic model, run until it has converged."""

from typing import Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.models import Spec
from ...economics.decision.results import PsaResult
from ...economics.models.settings import PsaSettings
from ...economics.models.spec import ModelFile
from . import engines
from .base import MODEL, Context, FileId, JobKind


class ModelRequest(Spec):
    """An economic model: what a model file holds, or just ``"builtin:NAME"``."""

    model: ModelFile
    files: dict[str, FileId] = Field(
        default={}, description="The upload for each file of draws that the model names."
    )

    @model_validator(mode="after")
    def _has_its_files(self) -> Self:
        require_uploads(self.model, self.files)
        return self


def require_uploads(model: ModelFile, files: dict[str, FileId]) -> None:
    for name in model.files:
        if name not in files:
            raise InputError(f"upload {name}, and give its id here under that name.", "files")


def stored_model(
    model: ModelFile, files: dict[str, FileId], context: Context
) -> "engines.EconomicModel":
    """The model with the job's own code and uploads. No name in it is ever taken as a path."""
    return engines.assemble(model, context.code["model"], lambda name: context.file(files[name]))


def start_work(model: ModelFile, files: dict[str, FileId], context: Context) -> "engines.Work":
    return engines.Work(stored_model(model, files, context), context.runner, None, context.journal)


class ModelPsaRequest(PsaSettings, ModelRequest):
    """Run a model until its PSA meets `rules`, or for exactly `runs`, and analyse the sample."""

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        self.model.require_cohort()
        self.model.threshold(self.wtp)
        return self


def run(request: ModelPsaRequest, context: Context) -> PsaResult:
    return engines.run_psa(start_work(request.model, request.files, context), request)


def budget(request: ModelPsaRequest) -> int:
    return request.runs or request.max_runs


KIND = JobKind("model-psa", ModelPsaRequest, PsaResult, run, (MODEL,), budget)
