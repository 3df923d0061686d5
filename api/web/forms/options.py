"""Fields that are made from a request's options, so that a new option reaches its form unaided."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from ....core.errors import InputError
from ...options.derived import Option
from .form import Form


def read_options(form: Form, options: Iterable[Option]) -> dict[Option, Any]:
    """The value of each field that was filled in. Its name is the option's."""
    values = {
        option: form.read(option.name, partial(_read, option), ".".join(option.path))
        for option in options
    }
    return {option: value for option, value in values.items() if value is not None}


def _read(option: Option, text: str) -> Any:
    try:
        return option.reader([text], option.label)
    except InputError as error:
        # The message stands beside the field, so it need not name it.
        raise InputError(error.message.removeprefix(f"{option.label}: ")) from None


def written(value: Any) -> str:
    """What an option's field reads as `value`."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {written(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)
