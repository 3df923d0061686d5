"""Merging changes into a study's tables."""

from collections.abc import Mapping
from typing import Any

from ...core.paths import entries
from ...simulators.r.tagged import is_tagged

Table = Mapping[str, Any]

# An objective or constraint that is given one of these keys loses its rivals.
_RIVALS = {
    "at_least": ["at_most"],
    "at_most": ["at_least"],
    "formula": ["output", "hypothesis", "quantile", "over"],
    "output": ["formula"],
}
# A parameter that changes from one of these forms to another is replaced whole.
_FORMS = {"each", "between", "formula"}


def nested(changes: Table) -> dict[str, Any]:
    """`changes` with each dotted key, such as ``search.seed``, as tables within tables."""
    tables: dict[str, Any] = {}
    for key, value in changes.items():
        first, *steps = str(key).split(".")
        for step in reversed(steps):
            value = {step: value}
        tables = _joined(tables, {first: value})
    return tables


def _joined(first: Table, second: Table) -> dict[str, Any]:
    joined = dict(first)
    for key, value in second.items():
        both = isinstance(value, Mapping) and isinstance(joined.get(key), Mapping)
        joined[key] = _joined(joined[key], value) if both else value
    return joined


def merge(base: Table, changes: Table, path: tuple[str, ...] = ()) -> dict[str, Any]:
    """`base` with `changes` merged in, table by table. None removes a key."""
    outdated = _outdated(base, changes, path)
    merged = {key: value for key, value in base.items() if key not in outdated}
    for key, value in changes.items():
        is_dotted = key not in merged and any(name.startswith(f"{key}.") for name in merged)
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping) and is_dotted:
            merged = merge(merged, {f"{key}.{step}": x for step, x in value.items()}, path)
        elif _is_by_place(merged.get(key), value):
            merged[key] = list(merge(entries(merged[key]), value, (*path, key)).values())
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = merge(merged[key], value, (*path, key))
        else:
            merged[key] = value
    return merged


def _is_by_place(old: Any, new: Any) -> bool:
    """Whether a change is to some items of a list, as ``looks.2.events`` is."""
    is_to_list = isinstance(old, list) and isinstance(new, Mapping) and len(new) > 0
    return is_to_list and new.keys() <= entries(old).keys()


def _outdated(base: Table, changes: Table, path: tuple[str, ...]) -> list[str]:
    """The keys of the table at `path` that no longer make sense once it has been changed."""

    def differs(key: str) -> bool:
        return bool(changes.get(key, base.get(key)) != base.get(key))

    if is_tagged(changes) or (is_tagged(base) and not changes.keys() <= base.keys()):
        return list(base)  # one of R's values is replaced whole
    match path:
        case ("objectives" | "constraints", _):
            given = [key for key, value in changes.items() if value is not None]
            rivals = [rival for key in given for rival in _RIVALS.get(key, [])]
            return [*rivals, "added"]  # a limit that the user has changed is the user's own
        case ("nulls", _):
            return ["added"]
        case ("design", _) if differs("type"):
            of_range = ["low", "high", "low_found", "high_found", "step"]
            return of_range if changes["type"] == "choice" else ["values", "step"]
        case ("design", _):
            return [f"{end}_found" for end in ("low", "high") if end in changes]
        case ("hypotheses", _):
            return []
        case ("hypotheses", _, _, *_) | ("parameters", _, *_) if (
            _FORMS & base.keys() != _FORMS & changes.keys() and changes.keys() != {"points"}
        ):
            return list(base)
        case ("hypotheses" | "parameters", _, _, *_) | (*_, "parameters" | "joint", _) if differs(
            "distribution"
        ):
            return list(base)
        case ("value", "model") if {"function", "parameters"} <= changes.keys():
            return list(base)
    return []


def plain(value: Any) -> Any:
    """`value` with NumPy's numbers and arrays as Python's: np.int64(1) would pass for true."""
    if isinstance(value, Mapping):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(part) for part in value]
    return value.tolist() if hasattr(value, "tolist") else value
