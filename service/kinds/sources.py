"""The files and code that a request names, gathered from the caller's machine to be stored.

A stored study names each file of its [value] table by its upload's id, and holds its model in full.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ...core.errors import InputError
from ...economics.models.code import is_in_a_file, load_code
from ...economics.models.spec import read_model_file
from ...optimisation.study import Study
from ...optimisation.study.code import given_values
from ...optimisation.study.value import NO_PSA, with_file_names
from ...simulators import Simulator
from ..records import is_id, is_name
from . import engines
from .base import CodeField, Context, FileId, JobKind, WithModelCode

Upload = Callable[[Path], str]


class StudyRequest(WithModelCode):
    """A study whose trials may be valued."""

    study: Study

    def psa(self, context: Context) -> "engines.PsaSample | engines.EconomicModel | None":
        """What the study's [value] table names. No name in it is ever taken as a path."""
        if (value := self.study.value) is None:
            return None
        uploads_of(self.study)
        if value.model is None or isinstance(value.model, str):
            files = {role: context.file(name) for role, name in value.sample_files.items()}
            return engines.read_psa(**files, layout=value.layout)  # type: ignore[arg-type]
        return engines.assemble(value.model, context.code["model"], context.file)


def uploads_of(study: Study) -> dict[str, FileId]:
    """The uploads that a stored study names, by field."""
    if study.value is None:
        return {}
    if isinstance(study.value.model, str):
        raise InputError(
            'a server reads no paths. Give the model as a table, or as "builtin:NAME".',
            "study.value.model",
        )
    if not (study.value.model or study.value.sample_files):
        raise InputError(NO_PSA, "study.value")
    return {f"study.value.{field}": FileId(name) for field, name in study.value.files.items()}


def with_uploads(value: Any, upload: Upload) -> Any:
    """A copy of plain data in which each `Path` is replaced by the id that `upload` gives it."""
    if isinstance(value, Path):
        return upload(value)
    if isinstance(value, Mapping):
        return {name: with_uploads(part, upload) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [with_uploads(part, upload) for part in value]
    return value


def gather(
    kind: JobKind[Any, Any], document: Mapping[str, Any], upload: Upload, with_main: bool
) -> tuple[dict[str, Any], dict[CodeField, Simulator]]:
    """A checked request as plain data, and the code that it names in files.

    Built-in and registered code is left to be found by its name, and so is the main piece unless
    `with_main` is set.
    """
    request, held = kind.unpack(kind.read(document, ("simulator", "name", "priority", "key")), None)
    folder = request.study.folder if kind.has_study else None
    folders, code = {"simulator": folder, "model": folder}, {}
    if isinstance(request, StudyRequest) and request.study.value is not None:
        table = request.study.value.model_dump(mode="json", exclude_none=True)
        table, folders["model"] = _stored_value(table, folder or Path(), upload)
        request = request.model_copy(update={"study": request.study.amended({"value": table})})
    values = _given_values(request)
    for field in kind.code if with_main else kind.code[1:]:
        if (reference := field.get(request)) and field.name in held:
            code[field] = held[field.name]
        elif reference and not is_name(reference):
            code[field] = field.load(reference, folders[field.name], values)
    return request.model_dump(mode="json", by_alias=True), code


def _given_values(request: BaseModel) -> list[Any]:
    """The parts of a request that its code gets arguments from."""
    values = [request.model_dump(mode="json", include={"vary", "trial", "model"})]
    if isinstance(request, StudyRequest):
        values.append(request.study.model_dump(mode="json", include={"value": {"model"}}))
    if isinstance(study := getattr(request, "study", None), Study):
        values.append(given_values(study))
    return values


def gather_changes(
    changes: Mapping[str, Any], upload: Upload
) -> tuple[dict[str, Any], Simulator | None]:
    """Changes to a study with the files that they name stored, and any new code for its model."""
    if not isinstance(table := changes.get("value"), Mapping):
        return dict(changes), None
    table, folder = _stored_value(table, Path(), upload)
    model = table.get("model")
    function = model.get("function") if isinstance(model, Mapping) else None
    is_local = isinstance(function, str) and is_in_a_file(function)
    return {**changes, "value": table}, load_code(
        str(function), folder, parameters=model
    ) if is_local else None


def _stored_value(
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
