"""R's own values in the study of a built-in trial, which takes plain lists and tables."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...simulators.builtin import BUILTINS
from ...simulators.r.tagged import untagged

# How many tables deep each part of a study has its parameters.
_DEPTHS = {"parameters": 0, "hypotheses": 1, "scenarios": 2}


def for_built_in(study: Any) -> Any:
    """`study` with each matrix as its rows, and each named vector as what its trial wants."""
    simulator = study.get("simulator") if isinstance(study, Mapping) else None
    if not isinstance(simulator, str) or not simulator.startswith("builtin:"):
        return study
    trial = BUILTINS.get(simulator.removeprefix("builtin:"))

    def plain(table: Any, depth: int, path: str) -> Any:
        if isinstance(table, list) and depth:
            return [plain(row, depth - 1, path) for row in table]
        if not isinstance(table, Mapping):
            return table
        if depth:
            return {key: plain(part, depth - 1, f"{path}.{key}") for key, part in table.items()}
        return {name: value_of(name, value, f"{path}.{name}") for name, value in table.items()}

    def value_of(name: str, value: Any, path: str) -> Any:
        try:
            if trial is None or not isinstance(value, Mapping | list) or untagged(value) == value:
                return value
            lists = (x.name for x in trial.parameters if x.domain and x.domain.depth and not x.keys)
            return untagged(value, as_list=name in lists)
        except InputError as error:
            raise InputError(error.message, path) from None

    parts = {part: depth for part, depth in _DEPTHS.items() if part in study}
    return {**study, **{part: plain(study[part], depth, part) for part, depth in parts.items()}}
