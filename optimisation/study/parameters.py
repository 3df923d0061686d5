"""What a parameter's value may be: a plain value, a list, a table or a prior."""

import math
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Tag

from ...core.distributions import Distribution, Univariate
from ...core.errors import InputError
from .design import Value


def _kind(value: Any) -> str | None:
    if isinstance(value, Mapping):
        return "(prior)" if _is_prior(value) else "(table)"
    if isinstance(value, Univariate):
        return "(prior)"
    if isinstance(value, list | tuple):
        return "(list)"
    return "(value)" if isinstance(value, Value) else None


def _is_prior(table: Mapping[Any, Any]) -> bool:
    """Whether `table` names a distribution, even under a misspelt key, which is then refused."""
    return "distribution" in table or any(
        isinstance(value, str) and _is_like_distribution(str(key).lower())
        for key, value in table.items()
    )


def _is_like_distribution(key: str) -> bool:
    short = re.fullmatch("dist(n|r|rib)?", key)
    return bool(short) or SequenceMatcher(None, key, "distribution").ratio() > 0.9


def _plain_data(value: Any, path: tuple[str, ...] = ()) -> Any:
    """`value`, if it holds only plain values, lists and tables."""
    field = ".".join(path) or None
    if isinstance(value, Univariate) or (isinstance(value, Mapping) and "distribution" in value):
        raise InputError("a prior cannot lie inside a list or table. Name it on its own.", field)
    if isinstance(value, Mapping):
        return {str(key): _plain_data(item, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_data(item, (*path, str(place))) for place, item in enumerate(value)]
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"should be a finite number, text, true or false (got {value!r}).", field)
    return value


Parameter = Annotated[
    Annotated[Value, Tag("(value)")]
    | Annotated[list[Any], AfterValidator(_plain_data), Tag("(list)")]
    | Annotated[Distribution, Tag("(prior)")]
    | Annotated[dict[str, Any], AfterValidator(_plain_data), Tag("(table)")],
    Discriminator(
        _kind,
        custom_error_type="parameter",
        custom_error_message=(
            "should be a number, text, true or false, a list, a table or a distribution"
        ),
    ),
]
