"""Infinity in a list of parameters. JSON has no such number, so a study holds it as text."""

import math
import re
from typing import Any

_NUMBERS = {"Infinity": math.inf, "-Infinity": -math.inf}
# As R and forms send it, among numbers.
_WORD = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def spelt_out(items: list[Any]) -> list[Any]:
    """A list as a study holds it."""
    has_numbers = any(type(item) in (int, float) for item in items)

    def spelt(item: Any) -> Any:
        if has_numbers and isinstance(item, str) and _WORD.fullmatch(item):
            item = float(item)
        if isinstance(item, float) and math.isinf(item):
            return "Infinity" if item > 0 else "-Infinity"
        return item

    return [spelt(item) for item in items]


def with_infinities(value: Any) -> Any:
    """A study's value as a simulator takes it."""
    if type(value) is dict:
        return {key: with_infinities(item) for key, item in value.items()}
    if type(value) is list:
        return [_NUMBERS.get(x, x) if isinstance(x, str) else with_infinities(x) for x in value]
    return value
