"""From the texts that were given for an option to its value. An option may be given repeatedly."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ...core.errors import InputError
from ...core.typed import Kind, read_number, read_values
from ..values import assignments, read_assignments, read_option

# It takes the texts, and the option as a refusal should name it.
Reader = Callable[[list[str], str], Any]


def text(texts: list[str], option: str) -> str:
    return texts[-1]


def each(texts: list[str], option: str) -> list[str]:
    return texts


def word(texts: list[str], option: str) -> str:
    return texts[-1].lower()


def switch(texts: list[str], option: str) -> bool:
    if texts[-1].lower() not in ("true", "false"):
        raise InputError(f"{option}: Should be true or false (got {texts[-1][:40]!r}).")
    return texts[-1].lower() == "true"


def _number(kind: Kind, texts: list[str], option: str) -> float:
    return read_option(option, read_number, texts[-1], kind)


def _numbers(kind: Kind, texts: list[str], option: str) -> list[float]:
    return [value for given in texts for value in read_option(option, read_values, given, kind)]


number, whole, amount = (
    partial(_number, "any"),
    partial(_number, "whole"),
    partial(_number, "amount"),
)
numbers, wholes = partial(_numbers, "any"), partial(_numbers, "whole")
amounts = partial(_numbers, "amount")


def names(texts: list[str], option: str) -> list[str]:
    """Names that commas separate or, so that a name can hold a comma, one in each text."""
    parts = texts[0].split(",") if len(texts) == 1 else texts
    return [name.strip() for name in parts if name.strip()]


def all_names(texts: list[str], option: str) -> list[str]:
    return [name.strip() for given in texts for name in given.split(",")]


def formulas(texts: list[str], option: str) -> list[str]:
    # A comma inside brackets or backticks belongs to a name such as p[1,2], or to a formula.
    separator = r",(?![^(\[]*[)\]])(?=[^`]*(?:`[^`]*`[^`]*)*$)"
    return [part.strip() for given in texts for part in re.split(separator, given)]


def named_texts(texts: list[str], option: str, example: str = "NAME=VALUE") -> dict[str, str]:
    return assignments(texts, option, example)


def named_values(texts: list[str], option: str, example: str = "NAME=VALUE") -> dict[str, Any]:
    return read_assignments(texts, option, example)


def whole_or_named(texts: list[str], option: str) -> Any:
    """One number for every file, or ROLE=N for each."""
    if "=" not in texts[-1]:
        return whole(texts, option)
    given = assignments(texts, option, "costs=3").items()
    return {role.replace("-", "_"): whole([text], option) for role, text in given}


def thresholds(texts: list[str], option: str) -> dict[str, Any]:
    """`wtp` and any `thresholds`. A range alone is reported at its middle."""
    singles = amounts([given for given in texts if ":" not in given], option)
    ranges = amounts([given for given in texts if ":" in given], option)
    wtp = singles[0] if singles else ranges[len(ranges) // 2]
    return {"wtp": wtp} | ({"thresholds": singles + ranges} if (singles + ranges)[1:] else {})


def first_threshold(texts: list[str], option: str) -> float:
    """For a command that draws no curves over thresholds."""
    first, *others = amounts(texts[:1], option)
    if others:
        raise InputError(f"{option} takes one amount here (got {texts[0]!r}).")
    return float(first)
