"""Rows of figures as plain columns, the same in a DataFrame and in a CSV file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

_PARTS = ("standard_error", "low", "high", "level", "simulations", "source")
_COUNTS = ("failures", "undefined")


def spread_out(name: str, cells: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    """One column as plain ones: estimates get a further column for each of their parts."""
    estimates = [cell for cell in cells if isinstance(cell, Estimate)]
    columns = [(name, [cell.estimate if isinstance(cell, Estimate) else cell for cell in cells])]
    if all(each.source == "formula" for each in estimates):
        return columns
    counts = [part for part in _COUNTS if any(getattr(e, part) is not None for e in estimates)]
    return columns + [
        (f"{name}_{part}", [getattr(c, part) if isinstance(c, Estimate) else None for c in cells])
        for part in (*_PARTS, *counts)
    ]


def frame_of(records: Sequence[Mapping[str, Any]], names: Iterable[str] = ()) -> "pd.DataFrame":
    """A row for each record. The columns `names` come first, and are there even with no rows."""
    import pandas as pd

    keys = dict.fromkeys([*names, *(key for record in records for key in record)])
    columns = [
        column for key in keys for column in spread_out(key, [each.get(key) for each in records])
    ]
    frame = pd.DataFrame({position: values for position, (_, values) in enumerate(columns)})
    return frame.set_axis([name for name, _ in columns], axis="columns")
