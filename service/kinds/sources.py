"""The PSA behind a study's [value] table, as a job stores it.

A stored study names each file by its upload's id, and holds its model in full. The model's code
goes beside it in the request, since a job's own stored code is its simulator.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel
from pydantic.json_schema import SkipJsonSchema

from ...core.errors import InputError
from ...core.models import Spec, optional
from ...economics.models.code import is_in_a_file, load_code
from ...economics.models.spec import read_model_file
from ...optimisation.study import Study
from ...optimisation.study.value import NO_PSA, with_file_names
from ...simulators import Simulator
from ..records import is_id
from .frame import Context, FileId, JobKind

if TYPE_CHECKING:
    from ...economics import EconomicModel, PsaSample

RequestT = TypeVar("RequestT", bound=BaseModel)
Upload = Callable[[Path], str]
STUDY_MODEL = "study.value.model.function"


class WithModelCode(Spec):
    """A server never takes `model_code` from a caller: it looks up the model's function."""

    model_code: SkipJsonSchema[Simulator | None] = optional()


class StudyRequest(WithModelCode):
    """A study whose trials may be valued."""

    study: Study

    def psa(self, context: Context) -> "PsaSample | EconomicModel | None":
        """What the study's [value] table names. No name in it is ever taken as a path."""
        if (value := self.study.value) is None:
            return None
        from ...economics import read_psa
        from ...economics.models.model import assemble

        uploads_of(self.study)
        if value.model is None or isinstance(value.model, str):
            files = {role: context.file(name) for role, name in value.sample_files.items()}
            return read_psa(**files, layout=value.layout)  # type: ignore[arg-type]
        assert self.model_code is not None
        return assemble(value.model, self.model_code, context.file)


def uploads_of(study: Study | None) -> dict[str, FileId]:
    """The uploads that a stored study names, by field."""
    if study is None or study.value is None:
        return {}
    if isinstance(study.value.model, str):
        raise InputError(
            'a server reads no paths. Give the model as a table, or as "builtin:NAME".',
            "study.value.model",
        )
    if not (study.value.model or study.value.sample_files):
        raise InputError(NO_PSA, "study.value")
    return {f"study.value.{field}": FileId(name) for field, name in study.value.files.items()}


def with_sources(
    kind: JobKind[RequestT, Any], request: RequestT, upload: Upload, locally: bool
) -> RequestT:
    """`request` with the files and the model's code that it names on this machine.

    Unless it is to run `locally`, a built-in or registered model is left for the server to find.
    """
    study, code = getattr(request, "study", None), getattr(request, "model_code", None)
    if kind.model_field is None:
        return request
    folder = Path()
    if study is not None and study.value is not None:
        table = study.value.model_dump(mode="json", exclude_none=True)
        table, folder = _gathered(table, study.folder or folder, upload)
        request = request.model_copy(update={"study": study.amended({"value": table})})
    reference = kind.model_reference(request)
    if reference and code is None and (locally or is_in_a_file(reference)):
        code = load_code(reference, folder)
    return request.model_copy(update={"model_code": code if reference else None})


def changes_with_sources(
    changes: Mapping[str, Any], upload: Upload
) -> tuple[dict[str, Any], Simulator | None]:
    """Changes to a study with the files that they name stored, and any new code for its model."""
    if not isinstance(table := changes.get("value"), Mapping):
        return dict(changes), None
    table, folder = _gathered(table, Path(), upload)
    model = table.get("model")
    function = model.get("function") if isinstance(model, Mapping) else None
    is_local = isinstance(function, str) and is_in_a_file(function)
    return {**changes, "value": table}, load_code(str(function), folder) if is_local else None


def _gathered(
    table: Mapping[str, Any], folder: Path, upload: Upload
) -> tuple[dict[str, Any], Path]:
    """A [value] table as it is stored, and the folder of its model's code."""

    def stored(name: str) -> str:
        return name if is_id(name) and not (folder / name).exists() else upload(folder / name)

    model = table.get("model")
    if isinstance(model, str | Path):
        is_built_in = str(model).startswith("builtin:")
        spec, folder = read_model_file(model if is_built_in else folder / model)
        table = {**table, "model": spec.model_dump(mode="json", exclude_none=True)}
    return with_file_names(table, stored), folder
