"""Reading what people type, and writing values so that they read back the same."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ....core.errors import InputError
from ...values import read_value, read_values

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def value(text: str) -> Any:
    """A number, a truth value, a list, a prior or a word."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    elif re.fullmatch(r"-?[\d.]+ ?%", text):
        raise InputError("Write a percentage as a proportion, such as 0.9 for 90%.")
    elif re.fullmatch(r"-?\d*,\d+", text):
        raise InputError("Write a decimal with a point, such as 0.05.")
    return read_value(text)


def number(text: str) -> float:
    found = value(text)
    if isinstance(found, bool) or not isinstance(found, int | float) or not abs(found) < 1e300:
        raise InputError(f"Should be a number (got {text[:40]!r}).")
    return found


def share(text: str) -> float:
    """A proportion, or a percentage with its sign."""
    return float(f"{number(text[:-1].strip()) / 100:.12g}") if text.endswith("%") else number(text)


def whole(text: str) -> int:
    found = number(text)
    if found != int(found):
        raise InputError(f"Should be a whole number (got {text[:40]!r}).")
    return int(found)


def values(text: str, whole_numbers: bool = False) -> list[Any]:
    """A list such as 1, 2, 5, or a range LOW:HIGH or LOW:HIGH:STEP."""
    if text.startswith("["):
        return list(read_value(text))
    # Split at its commas, '20,000' would silently be 20 and 0, and '1,500, 2,500' four values.
    if re.search(r"\d,0\d", text) or (re.search(r"\d,\d+(,\s|:)", text) and "." not in text):
        raise InputError("Commas separate the values here, so write 20000 or 0.05 without one.")
    return read_values(text, "This field", whole_numbers)


def value_or_list(text: str) -> Any:
    """The same as `value`, but a list needs no brackets."""
    return values(text) if "," in text and not text.startswith("{") else value(text)


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def assignments(text: str) -> dict[str, Any]:
    """'effect = 0.3, sd = 1' as a table."""
    try:
        document = tomllib.loads(f"table = {{{text.rstrip(', ')}}}")
    except (ValueError, RecursionError):
        raise InputError(
            "Write names and values with commas between, such as effect = 0.3, sd = 1. "
            "Put words in straight quotes."
        ) from None
    return dict(document["table"])


def written(given: Any) -> str:
    """What `value` reads as `given`."""
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z][\w-]*", given) and value(given) == given:
        return given
    return "" if given is None else _toml(given)


def written_values(given: list[Any]) -> str:
    """What `values` reads as `given`."""
    text = ", ".join(map(written, given))
    return _toml(given) if '"' in text else text


def written_assignments(table: Mapping[str, Any]) -> str:
    """What `assignments` reads as `table`."""
    keys = (key if re.fullmatch(r"[A-Za-z0-9_]+", key) else _toml(key) for key in table)
    return ", ".join(f"{key} = {_toml(x)}" for key, x in zip(keys, table.values(), strict=True))


def _toml(given: Any) -> str:
    if isinstance(given, Mapping):
        return f"{{ {written_assignments(given)} }}"
    if isinstance(given, list | tuple):
        return f"[{', '.join(map(_toml, given))}]"
    return json.dumps(given, ensure_ascii=False)
