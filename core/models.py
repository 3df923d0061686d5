"""Base classes for what users write and what they get back, and validation in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .errors import InputError, suggest
from .refusals import in_plain_words

ModelT = TypeVar("ModelT", bound=BaseModel)
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Record(BaseModel):
    """A result."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Spec(BaseModel):
    """Something that a user writes. An unknown key is an error, since it is usually a slip."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known and key not in cls.model_fields:
                    raise InputError(f"unknown key. {suggest(str(key), known)}", field=str(key))
        return data


def optional() -> Any:
    """A field that may be left out, and is then left out of the stored form too."""
    return Field(default=None, exclude_if=lambda value: value is None)


def validate(model: type[ModelT], data: Any, source: str | None = None) -> ModelT:
    """Build `model` from `data`, or raise an `InputError` that names every field at fault.

    A validator may raise `InputError` with a `field`, which is taken relative to its own model.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors()
    # A value that fits no member of a union fails once for each. Report the most specific.
    by_field: dict[str | None, str] = {}
    for detail in details:
        field, message = explain(detail, data)
        if field not in by_field or not detail["type"].endswith(("_type", "_parsing")):
            by_field[field] = message
    problems = list(by_field.items())
    lines = [f"{field}: {message}" if field else message for field, message in problems]
    prefix = f"{source}: " if source else ""
    text = lines[0] if len(lines) == 1 else "\n  ".join([f"{len(lines)} problems", *lines])
    raise InputError(prefix + text, field=problems[0][0], problems=problems)


def explain(detail: ErrorDetails, data: Any) -> tuple[str | None, str]:
    """The dotted field and the plain message for one of Pydantic's errors about `data`."""
    path = _path_in(data, detail["loc"], keep_last=detail["type"] == "missing")
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        message = cause.message
        path += [cause.field] if cause.field else []
    elif isinstance(cause, Exception):
        message = str(cause)
    else:
        message = in_plain_words(detail)
    return ".".join(path) or None, message


def _path_in(data: Any, location: tuple[int | str, ...], keep_last: bool) -> list[str]:
    """The steps of `location` that exist in `data`: Pydantic adds the names of union members."""
    path = []
    for position, step in enumerate(location):
        in_table = isinstance(data, Mapping) and step in data
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_table or in_list:
            data = data[step]
            path.append(str(step))
        elif keep_last and position == len(location) - 1:
            path.append(str(step))
    return path
