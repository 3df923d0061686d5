"""The study of a built-in trial, which takes plain lists and tables, and merges its tables."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.paths import placed
from ...simulators.builtin import BUILTINS
from ...simulators.r.tagged import untagged
from .parameters import by_path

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
    changed = {part: plain(study[part], depth, part) for part, depth in parts.items()}
    return _key_by_key({**study, **changed})


def _key_by_key(study: dict[str, Any]) -> dict[str, Any]:
    """`study`, in which the table of a hypothesis or scenario changes only the keys that it has."""
    shared, hypotheses = study.get("parameters", {}), study.get("hypotheses")
    if not (isinstance(shared, Mapping) and isinstance(hypotheses, Mapping)):
        return study  # and is refused for that

    def changes(rows: Any, usual: Mapping[str, Any]) -> Any:
        def of(row: Any) -> Any:
            return by_path(row, usual) if isinstance(row, Mapping) else row

        if isinstance(rows, Mapping):
            return {name: of(row) for name, row in rows.items()}
        return list(map(of, rows)) if isinstance(rows, list) else rows

    study["hypotheses"] = hypotheses = changes(hypotheses, shared)
    if isinstance(scenarios := study.get("scenarios"), Mapping):
        own = {name: x for name, x in hypotheses.items() if isinstance(x, Mapping)}
        study["scenarios"] = {
            name: changes(rows, placed({**shared, **own.get(name, {})}, may_add=True))
            for name, rows in scenarios.items()
        }
    return study
