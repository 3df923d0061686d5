"""Telling a simulator's data from its code. Data go to others only when they are asked for."""

import ast
import inspect
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .digest import GENERATORS, captured, is_local, module_contents
from .python_source import parse
from .simulator import Simulator, is_code

# Models and compiled helpers, which a simulator reads as it would a table.
_OTHER_CODE = (".stan", ".jags", ".bug", ".bugs", ".c", ".cpp", ".h", ".hpp", ".f90")


def data_files(code: Simulator) -> list[str]:
    """The files that are not source code."""
    paths = sorted({*code.files, *code.binary_files} - {code.entry or ""})
    return [path for path in paths if not (is_code(path) or path.lower().endswith(_OTHER_CODE))]


def has_captured_values(code: Simulator) -> bool:
    """Whether a pickled function holds data. One that does not say is taken to."""
    return code.language == "pickle" and code.captured != []


def has_data(code: Simulator) -> bool:
    return bool(data_files(code)) or has_captured_values(code)


def without_data(code: Simulator) -> Simulator:
    """The code alone. Its `parts` still name each file of data by its hash."""
    data = set(data_files(code))
    left = {
        "files": {path: text for path, text in code.files.items() if path not in data},
        "binary_files": {path: x for path, x in code.binary_files.items() if path not in data},
        "pickle": None if has_captured_values(code) else code.pickle,
        "folder": None,
    }
    return code.model_copy(update=left)


def _holds_data(value: Any, seen: set[int] | None = None) -> bool:
    """Whether a pickle of `value` would hold anything but code."""
    seen = set() if seen is None else seen
    if id(value) in seen or value is None or isinstance(value, GENERATORS):
        return False
    seen.add(id(value))
    parts: Iterable[Any]
    if isinstance(value, ModuleType):
        parts = module_contents(value).values() if is_local(value.__name__) else ()
    elif _is_installed(value):
        return False
    elif isinstance(value, FunctionType):
        parts = _values_of(value).values()
    else:
        return True
    return any(_holds_data(part, seen) for part in parts)


def captured_data(function: Any) -> list[str]:
    """The names of the values that would put data in a pickle of `function`."""
    values = _values_of(function) if isinstance(function, FunctionType) else {"its state": function}
    return [name for name, value in values.items() if _holds_data(value)]


def _values_of(function: FunctionType) -> dict[str, Any]:
    # Our decorators mark a function with their settings.
    attributes = {k: v for k, v in vars(function).items() if not k.startswith("trialfront_")}
    return captured(function) | attributes | computed_defaults(function)


def computed_defaults(function: FunctionType) -> dict[str, Any]:
    """The function's default values, but for those that its source spells out."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount][::-1]
    defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
    defaults |= function.__kwdefaults__ or {}
    match parse(_source(function)).body:
        case [ast.FunctionDef(args=arguments)]:
            written: dict[str, ast.expr | None] = {}
            written.update(zip(names, reversed(arguments.defaults), strict=False))
            keywords = (each.arg for each in arguments.kwonlyargs)
            written.update(zip(keywords, arguments.kw_defaults, strict=True))
            return {name: x for name, x in defaults.items() if not _is_literal(written.get(name))}
    return defaults


def _is_literal(node: ast.expr | None) -> bool:
    with suppress(ValueError, TypeError):
        if node is not None:
            ast.literal_eval(node)
            return True
    return False


def listing(functions: Iterable[FunctionType]) -> str:
    """The source of the user's own among `functions`, as far as Python still has it."""
    own = (each for each in functions if is_local(each.__globals__.get("__name__")))
    return "\n\n".join(filter(None, dict.fromkeys(map(_source, own))))


def _source(function: FunctionType) -> str:
    # A lambda's source is the whole line that it is on, with whatever else is written there.
    if function.__code__.co_name != "<lambda>":
        with suppress(OSError, TypeError, SyntaxError):
            return textwrap.dedent(inspect.getsource(function.__code__))
    return ""


def _is_installed(value: Any) -> bool:
    """Whether `value` is something that an installed module defines, as np.sqrt and stats.t are."""
    if not callable(value):
        return False
    homes = (getattr(value, "__module__", None), type(value).__module__)
    modules = (sys.modules[home] for home in homes if isinstance(home, str) and not is_local(home))
    is_defined = any(each is value for module in modules for each in vars(module).values())
    return is_defined or isinstance(value, np.ufunc)
