"""Names that are imported on first use, so that a process loads only the libraries that it needs.

A module lists them as ordinary imports under ``if TYPE_CHECKING:``, where type checkers and the
manual find them, and sets ``__getattr__ = on_first_use(__name__)`` under its ``else:``.
"""

import ast
import gc
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and keeps them all, such as importing a large library.

    Collecting garbage meanwhile would take a sixth of an import's time, and free nothing.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This makes the new objects old, without the two collections that would.
            gc.freeze()
            gc.unfreeze()
        gc.enable()


def on_first_use(module_name: str) -> Callable[[str], Any]:
    """The `__getattr__` of such a module."""
    module = sys.modules[module_name]
    imported = set[str]()

    @cache
    def origins() -> dict[str, tuple[str, str]]:
        return {
            alias.asname or alias.name: ("." * node.level + (node.module or ""), alias.name)
            for node in ast.walk(ast.parse(inspect.getsource(module)))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }

    def look_up(name: str) -> Any:
        path, own_name = origins()[name]
        origin = import_module(path, module.__package__)
        if hasattr(origin, own_name):
            return getattr(origin, own_name)
        return import_module(f".{own_name}", origin.__name__)

    def find(name: str) -> Any:
        if name in imported:
            return look_up(name)
        if name.startswith("__") or name not in origins():
            raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
        with collector_paused():
            found = look_up(name)
        imported.add(name)
        return found

    return find
