"""What the manual shows a program, one fact a line.

The reference shows the commands, the routes, the built-in trials, and each exported name with its
documented members. A field is shown if a written page has it as code, or a docstring in the
reference lists it. Run this file to pin them: it adds to surface.txt, and never takes away.
"""

import dataclasses
import inspect
import re
import tempfile
import typing
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("surface.txt")
PACKAGES = ("core", "simulators", "simulators.mixed", "economics", "optimisation", "service", "api")
PACKAGES += ("simulators.builtin.engine",)


@cache
def exported():
    modules = {package: import_module(f"trialfront.{package}") for package in PACKAGES}
    return {
        f"{package}.{key}": getattr(module, key)
        for package, module in modules.items()
        for key in module.__all__
    }


@cache
def code_in_pages():
    """The code blocks and spans of the pages that are written for users."""
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    texts = (page.read_text(encoding="utf-8") for page in pages if page.name != "architecture.md")
    return "\n".join(code for text in texts for code in re.findall(r"(?s)```.*?```|`.*?`", text))


@cache
def words_in_pages():
    """A field may be written as its option, or as its variable of the environment."""
    code = re.sub(r"TRIALFRONT_(\w+)", lambda name: name[1].lower(), code_in_pages())
    return set(re.findall(r"\w+", f"{code} {code.replace('-', '_')}"))


def is_exported(value):
    return any(value is each for each in exported().values())


def is_shown(owner, key):
    docstring = inspect.getdoc(owner) if is_exported(owner) else ""
    return key in words_in_pages() or bool(re.search(rf"(?m)^    {key}:|`{key}`", docstring))


def always(owner, key):
    return True


def call_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for position, parameter in enumerate(named):
        where = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        yield f"{name} takes {parameter.name} {where}"


def field_facts(name, model, wanted, above=()):
    """The dotted path of each `wanted` field that can be reached from a model."""
    model.model_rebuild()
    for key, field in model.model_fields.items():
        if wanted(model, field.alias or key):
            path = f"{name}.{field.alias or key}"
            yield path
            yield from type_facts(path, field.annotation, wanted, (*above, model))


def type_facts(name, annotation, wanted, above=()):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        # An exported model has lines of its own, and so has a model's file.
        if not (
            annotation in above or is_exported(annotation) or annotation.__name__ == "ModelFile"
        ):
            yield from field_facts(name, annotation, wanted, above)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} may be {value!r}" for value in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from type_facts(name, part, wanted, above)


def class_facts(name, cls, wanted):
    if issubclass(cls, BaseModel):
        yield from field_facts(name, cls, wanted)
    elif dataclasses.is_dataclass(cls):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(cls) if wanted(cls, f.name))
    elif not issubclass(cls, Exception):
        yield from call_facts(name, cls)
    ours = (owner for owner in cls.__mro__ if owner.__module__.startswith("trialfront"))
    for key in {key for owner in ours for key in vars(owner)}:
        member = None if key.startswith(("_", "model_")) else getattr(cls, key)
        if inspect.isroutine(member) and callable(member):
            yield from call_facts(f"{name}.{key}", member)
        elif member is not None and (wanted(cls, key) or is_documented_property(member)):
            yield f"{name}.{key}"


def is_documented_property(member):
    return isinstance(member, property | cached_property) and member.__doc__


def python_facts(wanted):
    for name, value in exported().items():
        yield name
        if inspect.isclass(value):
            yield from class_facts(name, value, wanted)
        elif callable(value) and not typing.get_origin(value):
            yield from call_facts(name, value)


def command_facts(name, command):
    yield name
    for parameter in command.params:
        if not getattr(parameter, "hidden", False):
            yield from (f"{name} {flag}" for flag in parameter.opts)
    for key, child in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {key}", child)


def openapi():
    from trialfront.api.http.app import create_app
    from trialfront.service.access import Service
    from trialfront.service.settings import load_settings

    with tempfile.TemporaryDirectory() as home:
        return create_app(Service(load_settings(home=home))).openapi()


def service_facts(wanted):
    from trialfront.economics.models.spec import ModelFile
    from trialfront.service.kinds import all_kinds
    from trialfront.service.records import Job
    from trialfront.service.settings import Settings

    for name, kind in all_kinds().items():
        yield from type_facts(f"{name} request", kind.request, wanted)
        yield from type_facts(f"{name} result", kind.result, wanted)
    yield from field_facts("ModelFile", ModelFile, wanted)
    yield from field_facts("Settings", Settings, always)  # the manual's table drops their prefix
    yield from field_facts("Job", Job, always)  # the description of the routes shows it whole
    for path, operations in openapi()["paths"].items():
        for method, operation in operations.items():
            yield f"{method.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                yield f"{method.upper()} {path} takes {parameter['name']}"


def builtin_facts():
    from trialfront.simulators.builtin import BUILTINS

    for name, builtin in BUILTINS.items():
        yield from (f"builtin:{name} takes {p.name} = {p.default!r}" for p in builtin.parameters)
        yield from (f"builtin:{name} returns {output}" for output in builtin.outputs)


def facts(wanted=is_shown):
    """What the manual shows or, with `always`, all that there is."""
    from trialfront.api.cli.frame.app import build_app

    commands = command_facts("trialfront", typer.main.get_command(build_app()))
    return {*python_facts(wanted), *commands, *service_facts(wanted), *builtin_facts()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines()) if PINNED.exists() else set()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | facts())) + "\n", encoding="utf-8")
