"""Places inside a parameter's tables and lists, named as in ``looks.2.events``.

Lists count from 1.
"""

from collections.abc import Mapping
from typing import Any


def entries(value: Any) -> dict[str, Any]:
    """What a table or a list holds, each under its step in a path. Nothing else holds any."""
    if isinstance(value, list):
        return {str(place): item for place, item in enumerate(value, 1)}
    return value if isinstance(value, dict) else {}


def is_inside(values: Mapping[str, Any], path: str, may_add: bool = False) -> bool:
    """Whether `path` is a place inside one of `values`, or with `may_add` a new key of a table."""
    return "." in path and bool(
        _steps({k: v for k, v in values.items() if k != path}, path, may_add)
    )


def value_at(values: Mapping[str, Any], path: str, default: Any = None) -> Any:
    """The value of that name, or else the one at that place, or else `default`."""
    found: Any = dict(values)
    steps = _steps(found, path, may_add=False)
    for step in steps:
        found = entries(found)[step]
    return found if steps else default


def placed(values: Mapping[str, Any], may_add: bool = False) -> dict[str, Any]:
    """`values`, with each that is named by a path moved to its place. The deepest goes in last."""
    found = dict(values)
    for path in sorted((name for name in values if "." in name), key=len):
        others = {name: value for name, value in found.items() if name != path}
        if steps := _steps(others, path, may_add):
            found = _with(others, steps, values[path])
    return found


def _steps(value: Any, path: str, may_add: bool) -> list[str]:
    """The keys along `path`, or none. A key may itself hold a dot, as "2.5 mg" does."""
    held = entries(value)
    if path in held:
        return [path]
    for key in held:
        rest = path.removeprefix(f"{key}.")
        if rest != path and (steps := _steps(held[key], rest, may_add)):
            return [key, *steps]
    return [path] if may_add and isinstance(value, dict) and "." not in path else []


def _with(value: Any, steps: list[str], new: Any) -> Any:
    if not steps:
        return new
    held = entries(value)
    changed = held | {steps[0]: _with(held.get(steps[0]), steps[1:], new)}
    return list(changed.values()) if isinstance(value, list) else changed
