"""Simulators that are Python objects: closures, notebook functions, partials and instances."""

import base64
import functools
import io
import linecache
import os
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .data import captured_data, listing
from .digest import (
    Digester,
    captured,
    instructions,
    is_local,
    is_local_path,
    is_ours,
    module_contents,
)
from .files import FileCollector
from .simulator import Original, Simulator, hash_files

# cloudpickle keeps one list of the modules to copy, for all threads.
_registry_lock = threading.RLock()


def capture(function: Callable[..., Any]) -> Simulator:
    """`function`, with the values it captures and the user's modules that it relies on."""
    named = getattr(function, "func", function)
    name = getattr(named, "__name__", type(named).__name__)
    digest = Digester()
    values, parts = {name: function}, {}
    if isinstance(function, FunctionType):
        values = captured(function)
        if is_ours(function.__globals__.get("__name__", "")) and hasattr(function, "__wrapped__"):
            # The wrapper that @trial makes is ours, and changes from release to release.
            own = (function.__wrapped__, values.get("size"))
            values = {k: v for k, v in values.items() if callable(v) and v in own}
        else:
            parts[f"the code of {name}"] = digest.own_code(function).hex()
    for variable, value in values.items():
        try:
            parts[variable] = digest(value).hex()
        except RecursionError:  # too deep to compare, so never taken for unchanged
            parts[variable] = os.urandom(32).hex()
    shared = (_numpy_generator(), _python_generator())
    generators = [found for found in digest.generators if not any(found is s for s in shared)]
    texts, binaries = _imported_files(digest.functions)
    steps = (step for each in digest.functions for step in instructions(each.__code__))
    imported = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    try:
        pickled, problem = base64.b64encode(dumps((function, generators))).decode(), None
    except Exception as error:
        culprit = next((f"'{k}'" for k, v in values.items() if not _can_pickle(v)), "a value")
        pickled, problem = None, f"it uses {culprit}, which cannot be copied ({error})"
    simulator = Simulator(
        name=name,
        language="pickle",
        function=name,
        files=texts,
        binary_files=binaries,
        pickle=pickled,
        unpicklable=problem,
        parts=parts | hash_files(texts, binaries),
        folder=str(Path.cwd()),
        packages=sorted({name.partition(".")[0] for name in digest.installed | imported}),
        captured=captured_data(function),
        listing=listing(digest.functions) or None,
    )
    simulator._original = Original(function, generators)
    return simulator


def dumps(value: Any) -> bytes:
    """A pickle of `value` that holds the user's own modules, and only names installed ones."""
    with io.BytesIO() as file, _registry_lock, _by_value():
        _Pickler(file, protocol=pickle.HIGHEST_PROTOCOL).dump(value)
        return file.getvalue()


def _can_pickle(value: Any) -> bool:
    try:
        dumps(value)
    except Exception:
        return False
    return True


@contextmanager
def _by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and vars(module).get("__name__") == name
        and name not in registered
        and is_local(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # SciPy's distributions and `from random import gauss` hold the global generators. A copy
        # would escape seeding, and repeat its draws in every worker.
        if value is _numpy_generator():
            return _numpy_generator, ()
        if value is _python_generator():
            return _python_generator, ()
        if type(value) is ModuleType and is_local(value.__name__):
            # Filled in after it is made, since modules may import each other.
            return ModuleType, (value.__name__,), module_contents(value)
        if hasattr(type(value), "cache_info") and is_local(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):
            numbers = {number for *_, number in value.co_lines() if number}
            lines = {number: linecache.getline(value.co_filename, number) for number in numbers}
            recipe = self.dispatch_table[CodeType](value)
            return _located_code, (recipe, value.co_filename, lines)
        return super().reducer_override(value)


def _located_code(recipe: Any, filename: str, lines: dict[int, str]) -> CodeType:
    """Code whose tracebacks show its source, which may be a notebook cell on another machine."""
    entry = linecache.cache.get(filename, ())
    text = list(entry[2]) if len(entry) == 4 else []
    text += ["\n"] * (max(lines, default=0) - len(text))
    for number, line in lines.items():
        text[number - 1] = line or "\n"
    if not Path(filename).is_file():
        linecache.cache[filename] = (0, None, text, filename)
    build, arguments = recipe
    code: CodeType = build(*arguments)
    return code.replace(co_filename=filename)


def _numpy_generator() -> Any:
    return np.random.random.__self__  # type: ignore[attr-defined]


def _python_generator() -> Any:
    return random.random.__self__  # type: ignore[attr-defined]


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _imported_files(functions: list[FunctionType]) -> tuple[dict[str, str], dict[str, str]]:
    """The user's files that `functions` import when they are called, which no pickle holds."""
    collectors: dict[Path, FileCollector] = {}
    for function in functions:
        module = ""
        for instruction in instructions(function.__code__):
            if instruction.opname == "IMPORT_NAME":
                name = module = instruction.argval
            elif instruction.opname == "IMPORT_FROM":
                name = f"{module}.{instruction.argval}"
            else:
                continue
            for candidate in (name, f"{function.__globals__.get('__package__') or ''}.{name}"):
                if root := _root_of(candidate.partition(".")[0]):
                    collector = collectors.setdefault(root, FileCollector(root))
                    collector.add_module(candidate.replace("..", "."), root)
    texts, binaries = {}, {}
    for collector in collectors.values():
        collector.complete()
        texts.update(collector.texts)
        binaries.update(collector.binaries)
    return texts, binaries


def _root_of(package: str) -> Path | None:
    """The folder from which `package` would be imported, if it is the user's own."""
    if not package or (package in sys.modules and not is_local(package)):
        return None
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return None
    location = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    if not location or not is_local_path(location):
        return None
    return Path(os.path.normpath(Path(location).absolute())).parent
