"""What a parameter's value may be: a plain value, a list, a table, a prior, varied or computed."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, field_serializer, model_validator

from ...core.distributions import Distribution, Univariate
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.infinity import spelt_out
from ...core.models import Spec, optional, validate
from ...core.paths import entries, value_at
from .design import Value

_KEYS = ("each", "between", "formula")
_ALONE = [[key] for key in _KEYS]


def _kind(value: Any) -> str | None:
    if isinstance(value, Each | Between | Computed):
        value = type(value).model_fields
    if isinstance(value, Mapping):
        if "distribution" not in value and (key := _scenario_key(value)):
            return f"({key})"
        return "(prior)" if _is_prior(value) else "(table)"
    if isinstance(value, Univariate):
        return "(prior)"
    if isinstance(value, list | tuple):
        return "(list)"
    return "(value)" if isinstance(value, Value) else None


def _scenario_key(table: Mapping[Any, Any]) -> str | None:
    """The key that makes `table` a set of scenarios or a formula, and not the simulator's own."""
    if len(table) == 1 or table.keys() == {"between", "points"}:
        [key] = table.keys() - {"points"} or [""]
        return next(iter(get_close_matches(str(key).lower(), _KEYS, cutoff=0.85)), None)
    keys = [key for key in _KEYS if key in table]
    return keys[0] if keys and table.keys() <= {*_KEYS, "points"} else None


def _is_prior(table: Mapping[Any, Any]) -> bool:
    """Whether `table` names a distribution, even under a misspelt key, which is then refused."""
    return "distribution" in table or any(
        isinstance(value, str) and _is_like_distribution(str(key).lower())
        for key, value in table.items()
    )


def _is_like_distribution(key: str) -> bool:
    short = re.fullmatch("dist(n|r|rib)?", key)
    return bool(short) or SequenceMatcher(None, key, "distribution").ratio() > 0.9


def is_setting(value: Any) -> bool:
    """Whether a value inside a table is a formula, a prior or scenarios, and not plain data."""
    if not isinstance(value, Mapping):
        return isinstance(value, Univariate)
    keys = value.keys()
    return "distribution" in keys or keys == {"between", "points"} or [*keys] in _ALONE


def _data(value: Any, path: tuple[str, ...] = (), *, plain_only: bool = False) -> Any:
    """`value`, checked at every depth. Unless `plain_only`, it may hold settings."""
    field = ".".join(path) or None
    if is_setting(value):
        if plain_only:
            raise InputError(
                "a scenario has plain values. Give a prior, a formula or more scenarios under the "
                "hypothesis.",
                field,
            )
        try:
            checked = validate(_Inner, {"value": value})
        except InputError as error:
            inner, message = error.problems[0]
            raise InputError(message, f"{field}{(inner or '').removeprefix('value')}") from None
        return checked.model_dump(mode="json", exclude_none=True)["value"]
    if isinstance(value, Mapping):
        return {str(k): _data(x, (*path, str(k)), plain_only=plain_only) for k, x in value.items()}
    if isinstance(value, list | tuple):
        items = entries(spelt_out(list(value))).items()
        return [_data(item, (*path, place), plain_only=plain_only) for place, item in items]
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"should be a finite number, text, true or false (got {value!r}).", field)
    return value


Plain = Annotated[Any, AfterValidator(lambda value: _data(value, plain_only=True))]


def tidy(value: Any) -> Any:
    """`value` with whole numbers as integers, which a simulator can count with."""
    if isinstance(value, list):
        return [tidy(item) for item in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


class Each(Spec):
    """A scenario for each of some values."""

    each: list[Plain] = Field(min_length=1)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({repr(tidy(value)) for value in self.each}) < len(self.each):
            raise InputError("holds the same value twice.", field="each")
        return self

    def __str__(self) -> str:
        values = list(dict.fromkeys(json.dumps(x, ensure_ascii=False) for x in self.each))
        shown = values if len(values) <= 12 else [*values[:8], "...", values[-1]]
        return f"each of {', '.join(shown)}"


class Between(Spec):
    """Scenarios at `points` evenly spaced values, from one end of a range to the other."""

    between: list[float] = Field(min_length=2, max_length=2)
    points: Annotated[int, Field(ge=2, le=1001)] | None = optional()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.between[0] < self.between[1]:
            raise InputError("needs the lower end, and then the higher.", field="between")
        return self

    def grid(self, usual: int) -> list[float]:
        """The values that are simulated: `usual` of them, unless it names its own number."""
        (low, high), steps = self.between, (self.points or usual) - 1
        # Round off what is far less than a step, so that the values can be read and typed.
        digits = 4 - math.floor(math.log10((high - low) / steps))
        inner = [round(low + (high - low) * step / steps, digits) for step in range(1, steps)]
        return [tidy(value) for value in (low, *inner, high)]

    def __str__(self) -> str:
        points = f", at {self.points} points" if self.points else ""
        return f"from {self.between[0]:.10g} to {self.between[1]:.10g}{points}"


class Computed(Spec):
    """A formula of the design and other parameters, or a list with one for each of its values."""

    formula: Formula | Annotated[list[Formula], Field(min_length=1)]

    @field_serializer("formula")
    def _as_text(self, formula: Formula | list[Formula]) -> str | list[str]:
        """Left to the union, a list would be written as if it were one formula."""
        return [str(each) for each in formula] if isinstance(formula, list) else str(formula)

    @property
    def formulas(self) -> list[Formula]:
        """The formula, or each of them."""
        return self.formula if isinstance(self.formula, list) else [self.formula]

    @property
    def names(self) -> set[str]:
        """The names that it uses."""
        return {name for formula in self.formulas for name in formula.names}

    def __str__(self) -> str:
        text = ", ".join(map(str, self.formulas))
        return f"[{text}]" if isinstance(self.formula, list) else text


Parameter = Annotated[
    Annotated[Value, Tag("(value)")]
    | Annotated[list[Any], AfterValidator(lambda value: _data(value)), Tag("(list)")]
    | Annotated[Distribution, Tag("(prior)")]
    | Annotated[Each, Tag("(each)")]
    | Annotated[Between, Tag("(between)")]
    | Annotated[Computed, Tag("(formula)")]
    | Annotated[dict[str, Any], AfterValidator(lambda value: _data(value)), Tag("(table)")],
    Discriminator(
        _kind,
        custom_error_type="parameter",
        custom_error_message=(
            "should be a number, text, true or false, a list, a table or a distribution"
        ),
    ),
]


class _Inner(Spec):
    value: Parameter


def is_plain(value: Any) -> bool:
    """Whether a value is data throughout, with no formula, prior or scenarios in it."""
    if isinstance(value, Spec) or is_setting(value):
        return False
    return all(map(is_plain, entries(value).values()))


def opened(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """`parameters`, with each formula, prior or set of scenarios in a table named by its path too.

    From there on it is a parameter like any other, until `core.paths.placed` puts its value back.
    """

    def inside(path: str, value: Any) -> Iterator[tuple[str, Parameter]]:
        for step, item in entries(value).items():
            place = f"{path}.{step}"
            if place in parameters:  # which takes the place of all that is here
                continue
            if is_setting(item):
                yield place, _setting(json.dumps(item))
            else:
                yield from inside(place, item)

    return dict(parameters) | dict(pair for each in parameters.items() for pair in inside(*each))


@lru_cache(maxsize=4096)
def _setting(text: str) -> Parameter:
    return validate(_Inner, {"value": json.loads(text)}).value


def by_path(own: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    """`own` parameters, with each table that `shared` has too as changes to single keys of it."""
    changes: dict[str, Any] = {}
    for name, value in own.items():
        usual: Any = value_at(shared, name)
        if _kind(value) == _kind(usual) == "(table)" and value:
            changes |= {f"{name}.{key}": x for key, x in by_path(value, usual).items()}
        else:
            changes[name] = value
    return changes
