"""The value of a trial over a range of sizes, from an uploaded PSA sample or from a model."""

from typing import Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.versions import record_versions
from ...economics.files.layout import check_roles
from ...economics.models.spec import ModelFile
from ...economics.sample_information.results import EvsiResult
from ...economics.sample_information.settings import DEFAULT_RUNS, EvsiSettings
from . import engines
from .base import MODEL, CodeField, Context, FileId, JobKind, WithModelCode
from .model_psa import require_uploads, stored_model
from .psa import SampleRequest


class EvsiRequest(EvsiSettings, SampleRequest, WithModelCode):
    """What a trial is worth at each of `sizes`, from the files of a PSA or else from `model`."""

    model: ModelFile | None = None
    files: dict[str, FileId] = Field(
        default={}, description="The upload for each file of draws that the model names."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        roles = [role for role, value in self if isinstance(value, FileId)]
        if self.model is None:
            check_roles(roles)
            if self.costs and self.wtp is None:
                raise InputError("give the willingness to pay for a unit of effect.", "wtp")
        elif roles:
            raise InputError("give either a model or the files of a PSA, not both.", roles[0])
        else:
            require_uploads(self.model, self.files)
            self.model.threshold(self.wtp)
        return self


def run(request: EvsiRequest, context: Context) -> EvsiResult:
    simulator, model = context.code.get("simulator"), request.model
    runner = context.runner if context.code else None
    if runner and simulator:
        record_versions(context.journal, runner.versions(simulator))
    source = stored_model(model, request.files, context) if model else request.read(context)
    return engines.value_curve(source, request.wtp, request, simulator, runner, context.journal)


def budget(request: EvsiRequest) -> int:
    """A file's rows are not known until it is read, and are taken to be as many as a model's."""
    rows = request.runs or DEFAULT_RUNS
    return rows * (len(request.sizes) + (request.patients or 1))


_TRIAL = CodeField("simulator", ("trial", "simulator"))
KIND = JobKind("evsi", EvsiRequest, EvsiResult, run, (_TRIAL, MODEL), budget)
