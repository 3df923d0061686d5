"""Reading the values that people type: NAME=VALUE, lists, ranges and changes to a document."""

import math
import re
import tomllib
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ..core.errors import InputError

MOST_VALUES = 1000
_POINTS_IN_A_RANGE = 9


def assignments(texts: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    """Each NAME=VALUE among `texts`."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, as in {option} {example} (got {text!r}).")
        if re.fullmatch(r"[\w.+-]+(\s*,\s*\w+=[\w.+-]+)+", value):
            raise InputError(
                f"{option} takes one NAME=VALUE. Repeat {option} for each (got {text!r})."
            )
        if name in values:
            raise InputError(f"{option} gives {name} twice.")
        values[name] = value
    return values


def read_value(text: str) -> Any:
    """`text` as TOML would read it, or else as a number, a truth value or plain text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    if not text.startswith(("{", "[", '"', "'")):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{text[:80]!r} is not a TOML value: {error}.") from None


def read_number(text: str, option: str) -> float:
    value = read_value(text.strip())
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{option} needs a number, with a decimal point if any (got {text!r}).")
    return value


def read_share(text: str | None, option: str) -> float | None:
    """A proportion, which may be written as a percentage."""
    if text is None:
        return None
    digits = text.strip().removesuffix("%")
    number = Decimal(repr(read_number(digits, option)))
    return float(number if digits == text.strip() else number / 100)


def read_values(text: str, option: str, whole: bool = False) -> list[Any]:
    """A list such as 1,2,5, or a range LOW:HIGH or LOW:HIGH:STEP that includes its ends."""
    if ":" not in text or "," in text:
        parts = [part.strip() for part in text.split(",")]
        if not all(parts):
            raise InputError(f"{option} has an empty value in {text!r}.")
        return [read_value(part) for part in parts]
    numbers = [read_number(part, option) for part in text.split(":")]
    low, high, *given = (Decimal(repr(each)) for each in numbers)
    if len(given) > 1 or low >= high or (given and given[0] <= 0):
        raise InputError(
            f"{option} takes a range as LOW:HIGH or LOW:HIGH:STEP, with LOW below HIGH and STEP "
            f"above 0 (got {text!r})."
        )
    step = given[0] if given else (high - low) / (_POINTS_IN_A_RANGE - 1)
    steps = math.floor((high - low) / step)
    if steps >= MOST_VALUES:
        raise InputError(f"{option} {text} has more than {MOST_VALUES:,} values. Widen the step.")
    values = [low + index * step for index in range(steps + 1)]
    if (whole and not given) or (given and all(isinstance(each, int) for each in numbers)):
        return list(dict.fromkeys(round(value) for value in values))
    return [float(value) for value in values]


def read_changes(
    texts: Iterable[str] | None, removed: Iterable[str] | None = None
) -> dict[str, Any]:
    """Dotted keys with their values, as nested tables. A `removed` key has the value None."""
    given = assignments(texts, "--set", "constraints.power.at_least=0.8")
    values = {key: read_value(text) for key, text in given.items()} | dict.fromkeys(removed or ())
    changes: dict[str, Any] = {}
    for key, value in values.items():
        *tables, last = key_path(key)
        table = changes
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{key} lies inside a key that is itself being changed.")
        table[last] = value
    return changes


def key_path(key: str) -> list[str]:
    """The steps of a dotted key. As in TOML, a step that holds a dot is put in quotes."""
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        return key.split(".")
    path = []
    while isinstance(table, dict) and table:
        path.append(next(iter(table)))
        table = table[path[-1]]
    return path or [key]
