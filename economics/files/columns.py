"""Finding the columns that a user gives by name, letter, number or range."""

import re
from collections.abc import Mapping

from ...core.errors import InputError
from ..decision.names import find
from .workbooks import column_index, column_letters

MOST_COLUMNS = 16_384
_END = r"([A-Z]{1,3}|[1-9]\d{0,4})"


def column_range(text: str, names: Mapping[int, str]) -> range | None:
    """The positions in R:AF or 18:32, unless that is one of `names`."""
    found = re.fullmatch(rf"{_END} *: *{_END}", text.strip())
    if not found or text.strip() in names.values():
        return None
    first, last = sorted(
        int(end) - 1 if end.isdigit() else column_index(end.encode()) for end in found.groups()
    )
    return range(first, min(last + 1, MOST_COLUMNS))


def column_position(text: str, names: Mapping[int, str], width: int) -> int:
    """The column among `names` that is so called or, failing that, has this letter or number."""
    try:
        return list(names)[find(text, list(names.values()), "column")]
    except InputError:
        for column in range(width):
            if text.strip() in (column_letters(column), str(column + 1)):
                return column
        raise
