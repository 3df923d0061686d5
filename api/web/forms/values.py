"""The readers of a form's fields, and writing values so that they read back the same."""

import json
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from ....core import typed

value = typed.read_value
value_or_list = typed.read_value_or_list
values = typed.read_values
assignments = typed.read_table
number = typed.read_number
whole = partial(typed.read_number, kind="whole")
amount = partial(typed.read_number, kind="amount")


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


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
    if isinstance(given, float):
        return repr(given)  # JSON's word for inf is not TOML's
    return json.dumps(given, ensure_ascii=False)
