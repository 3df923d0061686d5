"""The PSA of a patient-level model, or of an uploaded file of its runs."""

from typing import Self

from pydantic import model_validator

from ...core.errors import InputError
from ...economics.models.patients.layout import RunsLayout
from ...economics.models.patients.results import PatientPsaResult
from ...economics.models.settings import PatientSettings
from ...economics.models.spec import ModelFile
from . import engines
from .base import MODEL, Context, FileId, JobKind
from .model_psa import require_uploads, start_work


class PatientPsaRequest(PatientSettings):
    """Separate parameter uncertainty from patient noise: by running `model`, or in `data`.

    `data` has a row for each run. `patients` is the size of each run, in either case.
    """

    model: ModelFile | None = None
    files: dict[str, FileId] = {}
    data: FileId | None = None
    layout: RunsLayout = RunsLayout()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.model is None) == (self.data is None):
            raise InputError("give either a model, or a file of its runs as data.")
        if self.model is None:
            for key in ("runs", "reference"):
                if getattr(self, key) is not None:
                    raise InputError("this is for a model, not for a file of runs.", key)
        else:
            require_uploads(self.model, self.files)
            self.model.require_patient_level()
            self.model.threshold(self.wtp)
            self.model.asked(self.groups)
        return self


def run(request: PatientPsaRequest, context: Context) -> PatientPsaResult:
    if request.model is not None:
        return engines.run_patient_psa(start_work(request.model, request.files, context), request)
    assert request.data is not None
    return engines.analyse_file(
        context.file(request.data), request.layout, request, context.journal
    )


def budget(request: PatientPsaRequest) -> int:
    if request.model is None:
        return 0
    return (request.runs or 0) * (request.patients or 0) or request.max_patients


KIND = JobKind("patient-psa", PatientPsaRequest, PatientPsaResult, run, (MODEL,), budget)
