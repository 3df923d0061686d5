"""Hashing functions and the values they capture, to the same result in any process.

A pickle will not do: it holds file names, line numbers, the order of sets and random class ids.
"""

import copyreg
import dis
import hashlib
import logging
import random
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from .revisions import FIRST_LIBRARY

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

_PACKAGE = __name__.partition(".")[0]
_LIBRARY = object()
_ATOMS = (type(None), bool, int, float, complex, str, type(...))
_CLASS_NOISE = re.compile(
    r"_abc_impl|__(dict|weakref|module|doc|firstlineno|slotnames|signature|pydantic_\w+)__"
)


def is_local(module_name: str | None) -> bool:
    """Whether a module is the user's own, and so may change or be missing on a worker."""
    if module_name is None or module_name == "__main__":
        return True
    if module_name.partition(".")[0] == _PACKAGE:
        return False
    if (module := sys.modules.get(module_name)) is None:
        return True
    attributes = getattr(module, "__dict__", {})
    location = attributes.get("__file__") or next(iter(attributes.get("__path__") or ()), None)
    return isinstance(location, str) and is_local_path(location)


@cache
def is_local_path(location: str) -> bool:
    """Whether a file or folder holds Python source outside the installed libraries."""
    path = Path(location)
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    standard = path.is_relative_to(sysconfig.get_path("stdlib"))
    return not installed and not standard and (path.suffix == ".py" or path.is_dir())


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of `code` and of the functions defined in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def captured(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosing variables that `function` uses."""
    code = function.__code__
    names = {i.argval for i in instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return dict(sorted(values.items()))


def module_contents(module: ModuleType) -> dict[str, Any]:
    """What a module defines, without the import system's bookkeeping."""
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


class Digester:
    """Hashes values, and notes the user's functions, random generators and installed modules."""

    def __init__(self) -> None:
        self.functions: list[FunctionType] = []
        self.generators: list[Any] = []
        self.installed: set[str] = set()
        # Holding each value keeps its id from being reused.
        self._seen: dict[int, tuple[Any, bytes]] = {}

    def __call__(self, value: Any) -> bytes:
        if value is _LIBRARY:
            return FIRST_LIBRARY
        if type(value) in _ATOMS:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, b"cycle")
            state = hashlib.sha256(type(value).__qualname__.encode())
            for piece in self._pieces(value):
                state.update(piece)
            self._seen[id(value)] = (value, state.digest())
        return self._seen[id(value)][1]

    def own_code(self, function: FunctionType) -> bytes:
        """The hash of `function` apart from what it captures."""
        self.functions.append(function)
        defaults = (function.__defaults__, function.__kwdefaults__)
        return self((function.__code__, defaults, vars(function)))

    def _pieces(self, value: Any) -> Iterator[bytes]:
        if isinstance(value, bytes | bytearray):
            yield bytes(value)
        elif type(value) in (list, tuple):
            yield from map(self, value)
        elif type(value) in (dict, MappingProxyType):
            yield from map(self, list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self, value))
        elif type(value) is np.ndarray:
            yield self((str(value.dtype), value.shape))
            yield self(value.tolist()) if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, GENERATORS):
            self.generators.append(value)  # seeded for each trial, so its state is immaterial
        else:
            yield self(self._simplified(value))

    def _simplified(self, value: Any) -> Any:
        """Simpler values that stand for `value`."""
        if isinstance(value, CodeType):
            counts = (value.co_argcount, value.co_kwonlyargcount, value.co_posonlyargcount)
            names = (value.co_names, value.co_varnames, value.co_freevars)
            return value.co_code, value.co_consts, value.co_exceptiontable, counts, names
        if isinstance(value, ModuleType):
            if is_local(value.__name__):
                return sorted(module_contents(value).items())
            return self._installed(value.__name__, "")
        if isinstance(value, FunctionType):
            if (
                is_local(value.__globals__.get("__name__"))
                or "<locals>" in value.__code__.co_qualname
            ):
                return self.own_code(value), captured(value)
            return self._installed(value.__module__, value.__qualname__)
        if isinstance(value, type):
            if not is_local(value.__module__):
                return self._installed(value.__module__, value.__qualname__)
            members = {k: v for k, v in vars(value).items() if not _CLASS_NOISE.fullmatch(k)}
            return value.__name__, value.__bases__, members
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, logging.Logger):
            return value.name
        if type(value).__module__.startswith("numba."):
            compiled = getattr(value, "_dispatcher", value)
            if hasattr(compiled, "py_func"):
                return compiled.py_func, vars(value).get("trialfront_block")
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            return value.__wrapped__
        return _reduced(value)

    def _installed(self, module: str, name: str) -> Any:
        self.installed.add(str(module))
        return module, name, _LIBRARY if is_ours(str(module)) else None


def is_ours(module: str) -> bool:
    """Whether a module is part of what Trialfront offers to simulators."""
    return module.startswith(f"{_PACKAGE}.simulators")


def _reduced(value: Any) -> Any:
    """What pickle would store of `value`."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # a lock or a connection, say, which has no value to speak of
        return None
    if isinstance(recipe, str):
        return recipe
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
