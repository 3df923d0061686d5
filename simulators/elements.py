"""An output that is a vector is one output for each element: ``treated[1]``, ``go[lung]``."""

import re
from collections.abc import Collection

MOST_ELEMENTS = 100
_ELEMENT = re.compile(r"([^\[\]=<>]+)\[([^\[\]=]+)\]")


def split_element(output: str) -> tuple[str, str]:
    """The vector and the element that an output names. The second is empty if it names none."""
    found = _ELEMENT.fullmatch(output)
    return (found[1], found[2]) if found else (output, "")


def is_among(output: str, names: Collection[str]) -> bool:
    """Whether `names` has an output, or the vector that it belongs to."""
    return output in names or split_element(output)[0] in names
