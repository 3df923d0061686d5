"""`help()` on anything public has to be enough to call it."""

import dataclasses
import inspect
import re
import typing
from importlib import import_module
from pathlib import Path
from runpy import run_path

import pytest
from pydantic import BaseModel

PACKAGES = run_path(str(Path(__file__).parents[1] / "release" / "surface.py"))["PACKAGES"]


def public(package):
    """Each exported function and class, and each method that such a class has from us."""
    module = import_module(f"trialfront.{package}")
    for name in module.__all__:
        value = getattr(module, name)
        if typing.get_origin(value) or not callable(value):
            continue
        yield name, value
        owners = value.__mro__ if inspect.isclass(value) else ()
        ours = [owner for owner in owners if owner.__module__.startswith("trialfront")]
        for key in {key for owner in ours for key in vars(owner)}:
            member = None if key.startswith(("_", "model_")) else getattr(value, key)
            if inspect.isfunction(member) or inspect.ismethod(member):
                yield f"{name}.{key}", member


def arguments(value):
    if inspect.isclass(value):
        # A record lists the attributes that matter, and some classes are only ever returned.
        is_record = issubclass(value, BaseModel | tuple) or dataclasses.is_dataclass(value)
        is_returned = "Attributes:" in inspect.getdoc(value) and "Args:" not in value.__doc__
        if is_record or is_returned or "__init__" not in vars(value):
            return set()
    return inspect.signature(value).parameters.keys() - {"self"}


def listed(docstring):
    section = re.search(r"^Args:\n((?:    .*\n?)*)", docstring, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+):", section[1], re.MULTILINE)) if section else set()


@pytest.mark.parametrize("package", PACKAGES)
def test_docstrings_list_their_arguments(package):
    faults = {}
    for name, value in public(package):
        if not (docstring := inspect.getdoc(value)):
            faults[name] = "no docstring"
        elif (wanted := arguments(value)) and (wrong := wanted ^ listed(docstring)):
            faults[name] = sorted(wrong)
    assert faults == {}


@pytest.mark.parametrize("package", PACKAGES)
def test_functions_have_an_example(package):
    functions = [(n, f) for n, f in public(package) if "." not in n and not inspect.isclass(f)]
    assert [name for name, each in functions if ">>> " not in inspect.getdoc(each)] == []
