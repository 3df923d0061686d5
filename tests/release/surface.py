"""Everything that a program may be written against, one fact a line.

To pin a new release, run this file: it adds to surface.txt, and never takes away.
"""

import dataclasses
import inspect
import tempfile
import typing
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

PINNED = Path(__file__).with_name("surface.txt")
PACKAGES = ("core", "simulators", "simulators.mixed", "economics", "optimisation", "service", "api")
PACKAGES += ("simulators.builtin.engine",)


def call_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for position, parameter in enumerate(named):
        where = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        yield f"{name} takes {parameter.name} {where}"


def field_facts(name, annotation, above=()):
    """The dotted path of every field that can be reached from a model."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        if annotation not in above:
            annotation.model_rebuild()
            for key, field in annotation.model_fields.items():
                yield f"{name}.{field.alias or key}"
                if not _is_pinned_elsewhere(field.annotation):
                    path = f"{name}.{field.alias or key}"
                    yield from field_facts(path, field.annotation, (*above, annotation))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} may be {value!r}" for value in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            if not _is_pinned_elsewhere(part):
                yield from field_facts(name, part, above)


def _is_pinned_elsewhere(annotation):
    # What an evaluation keeps of its previews is for the search alone, and is not pinned at all.
    names = ("Estimate", "Study", "ModelFile", "Previewed")
    return getattr(annotation, "__name__", None) in names


def class_facts(name, cls):
    if issubclass(cls, BaseModel):
        yield from field_facts(name, cls)
    elif dataclasses.is_dataclass(cls):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(cls) if f.name[0] != "_")
    elif not issubclass(cls, Exception):
        yield from call_facts(name, cls)
    for owner in cls.__mro__:
        for key in vars(owner) if owner.__module__.startswith("trialfront") else ():
            if not key.startswith(("_", "model_")):
                member = getattr(cls, key)
                is_call = inspect.isroutine(member) and callable(member)
                yield from call_facts(f"{name}.{key}", member) if is_call else [f"{name}.{key}"]


def python_facts():
    for package in PACKAGES:
        module = import_module(f"trialfront.{package}")
        for key in module.__all__:
            name, value = f"{package}.{key}", getattr(module, key)
            yield name
            if inspect.isclass(value):
                yield from class_facts(name, value)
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


def service_facts():
    from trialfront.economics.models.spec import ModelFile
    from trialfront.service.kinds import all_kinds
    from trialfront.service.records import Job
    from trialfront.service.settings import Settings

    for name, kind in all_kinds().items():
        yield from field_facts(f"{name} request", kind.request)
        yield from field_facts(f"{name} result", kind.result)
    for model in (ModelFile, Job, Settings):
        yield from field_facts(model.__name__, model)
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


def current():
    from trialfront.api.cli.frame.app import build_app

    commands = command_facts("trialfront", typer.main.get_command(build_app()))
    return {*python_facts(), *commands, *service_facts(), *builtin_facts()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines()) if PINNED.exists() else set()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | current())) + "\n", encoding="utf-8")
