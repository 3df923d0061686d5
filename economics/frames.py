"""The rows of a result as the rows of a DataFrame."""

from collections.abc import Collection
from typing import Any

from ..core.estimate import Estimate
from ..core.models import Record


def row_of(record: Record, without: Collection[str] = ()) -> dict[str, Any]:
    """The fields of `record`. Those of a record inside it follow its name and an underscore."""
    row: dict[str, Any] = {}
    for name, value in record:
        if name in without:
            continue
        if isinstance(value, Record) and not isinstance(value, Estimate):
            row |= {f"{name}_{inner}": cell for inner, cell in row_of(value).items()}
        else:
            row[name] = value
    return row
