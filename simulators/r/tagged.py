"""R's values that JSON has no form for: matrices, named vectors, factors, NA and Inf.

In a study such a value is a table. `R` is its type, `value` its items (a matrix's by rows, and a
named vector's by name), and `attributes` whatever else R holds about it::

    { R = "double", value = [[1, 0.5], [0.5, 1]], attributes = { dim = [2, 2] } }
"""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError

TYPES = ("logical", "integer", "double", "character", "list")


def is_tagged(value: Any) -> bool:
    return (
        isinstance(value, Mapping)
        and value.keys() - {"attributes"} == {"R", "value"}
        and value["R"] in TYPES
        and isinstance(value.get("attributes", {}), Mapping)
    )


def untagged(value: Any, as_list: bool = False) -> Any:
    """`value` for a simulator that is not in R. With `as_list`, a vector's names are dropped."""
    if is_tagged(value):
        items = value["value"]
        is_named = isinstance(items, Mapping)
        each = list(items.values()) if is_named else items if isinstance(items, list) else [items]
        plain = each if is_named and as_list else items
        if value["R"] not in ("character", "list") and "levels" not in value.get("attributes", {}):
            rows = (row if isinstance(row, list) else [row] for row in each)
            for word in (item for row in rows for item in row if isinstance(item, str)):
                if not (word.endswith("Infinity") and isinstance(plain, list)):
                    raise InputError(f"only a simulator in R can be given {word} here.")
        return untagged(plain)
    if isinstance(value, Mapping):
        return {name: untagged(part, as_list) for name, part in value.items()}
    if isinstance(value, list):
        return [untagged(part, as_list) for part in value]
    return value
