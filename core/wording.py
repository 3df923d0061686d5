"""Numbers and lists as words."""

import math
import re
from collections.abc import Iterable


def number(value: float, digits: int | None = None) -> str:
    """A whole number in full; any other to `digits` decimals, or five significant figures."""
    if not math.isfinite(value):
        return str(value)
    if digits is not None:
        return f"{value:z,.{digits}f}"
    if abs(value) < 1e15 and (value == round(value) or abs(value) >= 1e4):
        return f"{value:z,.0f}"
    return f"{value:z,.5g}"


def count(amount: int, noun: str, plural: str = "") -> str:
    """'1 design', '1,200 designs'."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """'2.5%'."""
    return f"{100 * share:.10g}%" if math.isfinite(share) else str(share)


def listed(words: Iterable[str], last: str = "and") -> str:
    """'a, b and c'."""
    *others, final = [*words] or [""]
    comma = "," if any(f" {last} " in each for each in others) else ""
    return f"{', '.join(others)}{comma} {last} {final}" if others else final


def spaced(text: str) -> str:
    """`text` with a space for each underscore that joins two words, as in ``type_1_error``."""
    return re.sub(r"(?<=[^\W_])_+(?=[^\W_])", " ", text)
