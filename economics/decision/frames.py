"""Lining up the rows of pandas tables, which keep their labels when they are sorted."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError


def is_frame(data: object) -> bool:
    """Whether `data` is a data frame or a series."""
    return hasattr(data, "iloc")


def aligned(tables: Mapping[str, Any]) -> dict[str, Any]:
    """`tables` with their rows in one order. One that needs no change is returned as it is."""
    parts = [
        (what, part)
        for what, table in tables.items()
        for part in (table.values() if isinstance(table, Mapping) else [table])
        if part is not None
    ]
    indexes = [(what, part.index) for what, part in parts if is_frame(part)]
    if not indexes:
        return dict(tables)
    first, index = max(indexes, key=lambda each: each[1].is_monotonic_increasing)
    bare = next((what for what, part in parts if not is_frame(part)), None)
    for what, own in indexes:
        if bare and own.dtype.kind in "iu" and not own.is_monotonic_increasing:
            raise InputError(
                f"The index of the {what} is out of order, and the {bare} have none to match it "
                "with. Use sort_index() or, if the rows do line up, reset_index(drop=True)."
            )

    def in_order(what: str, part: Any) -> Any:
        if isinstance(part, Mapping):
            return {name: in_order(what, column) for name, column in part.items()}
        # A difference in length is reported, or explained, by whoever reads the tables.
        if not is_frame(part) or len(part) != len(index) or part.index.equals(index):
            return part
        if index.is_unique and part.index.is_unique and part.index.isin(index).all():
            return part.reindex(index)
        if _counts(index) and _counts(part.index):
            return part  # R counts from 1, and Python from 0
        raise InputError(
            f"The {first} and the {what} have different indexes, so their runs cannot be matched. "
            "Give them the same one or, if the rows do line up, use reset_index(drop=True)."
        )

    return {what: in_order(what, table) for what, table in tables.items()}


def _counts(index: Any) -> bool:
    return any(list(index) == list(range(start, start + len(index))) for start in (0, 1))
