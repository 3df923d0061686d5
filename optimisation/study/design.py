"""The design parameters of a study: what the search may choose."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core.errors import InputError, suggest
from ...core.models import Record, Spec, optional
from ...core.typed import Kind, read_number
from .merging import plain

Value = bool | int | float | str
Design = dict[str, Value]

# Whole numbers up to this size survive the search's floating-point arithmetic exactly.
LARGEST = 10**12
# Steps are rounded to so many places, so that three of 0.1 make 0.3.
DECIMALS = 10


class _Range(Spec):
    """Either end may be left out. In a result it is filled in, and marked as found."""

    low: float | None = optional()
    high: float | None = optional()
    low_found: bool = Field(default=False, exclude_if=lambda found: not found)
    high_found: bool = Field(default=False, exclude_if=lambda found: not found)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(f"low ({self.low}) is above high ({self.high}). Swap them.")
        return self

    def is_open(self, outward: int) -> bool:
        """Whether the upper end (1) or the lower (-1) is the search's to find."""
        if outward > 0:
            return self.high is None or self.high_found
        return self.low is None or self.low_found

    def as_stated(self) -> Self:
        """The range without any end that a search found."""
        low = None if self.low_found else self.low
        high = None if self.high_found else self.high
        stated = {"low": low, "high": high, "low_found": False, "high_found": False}
        return self.model_copy(update=stated)

    def with_found(self, low: Value, high: Value) -> Self:
        """The range with these values at its open ends."""
        found: dict[str, Any] = {}
        if self.is_open(-1):
            found |= {"low": low, "low_found": True}
        if self.is_open(1):
            found |= {"high": high, "high_found": True}
        return self.model_copy(update=found)


class Integer(_Range):
    """The whole numbers low, low + step, ... up to high."""

    type: Literal["integer"]
    low: Annotated[int, Field(ge=-LARGEST, le=LARGEST)] | None = optional()
    high: Annotated[int, Field(ge=-LARGEST, le=LARGEST)] | None = optional()
    step: int = Field(default=1, ge=1, le=LARGEST)

    @property
    def ends(self) -> list[Value]:
        """The smallest and the largest value, as far as they are known."""
        if self.low is None or self.high is None:
            return [end for end in (self.low, self.high) if end is not None]
        return [self.low, self.high - (self.high - self.low) % self.step]

    def coerce(self, value: Any) -> Value:
        """`value` as this parameter's type. It may lie outside the range."""
        number = _number(value, "whole")
        if not number.is_integer():
            raise InputError(f"should be a whole number (got {value!r}).")
        return int(number)


class Real(_Range):
    """Any number from low to high or, with a `step`, only low, low + step, ..."""

    type: Literal["real"]
    low: Annotated[float, Field(ge=-LARGEST, le=LARGEST)] | None = optional()
    high: Annotated[float, Field(ge=-LARGEST, le=LARGEST)] | None = optional()
    step: Annotated[float, Field(ge=1e-6, le=LARGEST)] | None = optional()

    @property
    def ends(self) -> list[Value]:
        """The smallest and the largest value, as far as they are known."""
        if self.step is None or self.low is None or self.high is None:
            return [end for end in (self.low, self.high) if end is not None]
        steps = math.floor((self.high - self.low) / self.step + 1e-9)
        return [self.low, round(self.low + steps * self.step, DECIMALS)]

    def coerce(self, value: Any) -> Value:
        """`value` as this parameter's type. It may lie outside the range."""
        return _number(value)


class Choice(Spec):
    """One of a list of numbers, words or truth values."""

    type: Literal["choice"]
    values: list[Value] = Field(min_length=1, max_length=100)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.values)) < len(self.values):
            raise InputError("holds the same value twice.", field="values")
        return self

    def is_open(self, outward: int) -> bool:
        """A list has no end to find."""
        return False

    def as_stated(self) -> Self:
        """The list itself."""
        return self

    @property
    def is_numeric(self) -> bool:
        """Whether formulas can use it."""
        return not any(isinstance(value, str) for value in self.values)

    @property
    def ends(self) -> list[Value]:
        """Every value, since any of them may be an extreme."""
        return self.values

    def coerce(self, value: Any) -> Value:
        """The listed value that `value` names."""
        if value in self.values:
            return self.values[self.values.index(value)]
        for option in self.values:
            if str(value).lower() == str(option).lower() or _same_number(value, option):
                return option
        options = [str(option) for option in self.values]
        raise InputError(f"{value!r} is not one of its values. {suggest(str(value), options)}")


def _number(value: Any, kind: Kind = "any") -> float:
    if isinstance(value, str):
        value = read_number(value, kind)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not abs(number) <= LARGEST:
        raise InputError(f"should be a number of ordinary size (got {value!r}).")
    return number


def _same_number(first: Any, second: Any) -> bool:
    try:
        return _number(first) == _number(second)
    except InputError:
        return False


def _known_type(data: Any) -> Any:
    types = ["integer", "real", "choice"]
    if isinstance(data, Spec):
        return data
    if not isinstance(data, Mapping):
        raise InputError(
            'should be a table like { type = "integer", low = 10, high = 100 }. '
            "A fixed value belongs under [parameters]."
        )
    if "type" not in data:
        raise InputError(f"needs the key 'type', which is one of: {', '.join(types)}.")
    if data["type"] not in types:
        name = str(data["type"])
        raise InputError(f"'{name}' is not a type. {suggest(name, types)}", field="type")
    return data


DesignParameter = Annotated[
    Integer | Real | Choice, Field(discriminator="type"), BeforeValidator(_known_type)
]


def describe_design(design: Mapping[str, Value]) -> str:
    """A design in words, such as ``n = 300, k = 40``."""
    return ", ".join(f"{name} = {value}" for name, value in design.items())


def as_values(design: Any) -> dict[str, Any]:
    """A design as users have it to hand: a dictionary, a row of a DataFrame, or a result's own."""
    if isinstance(design, Record):
        design = getattr(getattr(design, "chosen", design), "design", design)
    if not hasattr(design, "items"):
        raise InputError('should be a table of values, such as {"n": 300, "k": 40}.', "design")
    return {str(name): plain(value) for name, value in design.items()}
