"""The kinds of job. Each is a module here with a `KIND`, and nothing else needs to know of it.

The server imports every one to describe its API, so numerical code is reached through `engines`.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from ...core.errors import InputError, suggest
from .base import Context, FileId, JobKind

__all__ = ["Context", "FileId", "JobKind", "all_kinds", "get_kind"]


@cache
def all_kinds() -> dict[str, JobKind[Any, Any]]:
    """Every kind, by name."""
    kinds = (_kind_in(module) for module in _modules())
    return {kind.name: kind for kind in kinds if kind is not None}


def get_kind(name: str) -> JobKind[Any, Any]:
    """The kind called `name`, without importing the others if its module has that name too."""
    module = name.replace("-", "_")
    kind = _kind_in(module) if module in _modules() else None
    if kind is not None and kind.name == name:
        return kind
    if name not in all_kinds():
        advice = suggest(name[:80], all_kinds())
        raise InputError(f"there is no kind of job called {name[:80]!r}. {advice}", "kind")
    return all_kinds()[name]


@cache
def _modules() -> list[str]:
    return [module.name for module in iter_modules(__path__)]


def _kind_in(module: str) -> JobKind[Any, Any] | None:
    return getattr(import_module(f".{module}", __name__), "KIND", None)
