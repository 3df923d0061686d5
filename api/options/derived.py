"""The options of each command that makes a job: one for each field of its request."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ...core.errors import InputError, suggest
from ...core.formula import Formula
from ...optimisation.study.settings import Search
from ...service.drafts import Amendment, Extension, FollowUp, VerificationOrder
from ...service.kinds import FileId, get_kind
from . import readers
from .readers import Reader
from .ways import GROUP_OF_TABLE, GROUPS, WAYS, Way

# The texts that were given, by the name of their option.
Given = Mapping[str, list[str]]

# The kinds of job that each command makes: from files, and then any from a model.
KINDS = {
    "check": ("check",),
    "optimise": ("optimise",),
    "power": ("power",),
    "sensitivity": ("sensitivity",),
    "read-psa": ("read-psa",),
    "psa": ("psa", "model-psa"),
    "evppi": ("evppi", "model-evppi"),
    "evsi": ("evsi",),
    "patient-psa": ("patient-psa",),
}
FOLLOW_UPS: dict[str, type[FollowUp]] = {
    "extend": Extension,
    "amend": Amendment,
    "verify": VerificationOrder,
}
# Fields that no user writes, or that mean nothing to a command.
_UNASKED = (
    *("model_code", "files", "shown", "read-psa wtp", "read-psa population"),
    *FollowUp.model_fields,
)


@dataclass(frozen=True, eq=False)
class Option:
    """`name` is R's argument, a form's field and, with dashes, the command's flag.

    `path` is the field's place in the request. It is empty for an option that is no field.
    """

    name: str
    path: tuple[str, ...]
    reader: Reader
    help: str
    metavar: str = "TEXT"
    group: str = ""
    label: str = ""
    hint: str = ""
    choices: Mapping[str, str] | None = None
    is_file: bool = False
    is_required: bool = False
    default: Any = None

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def is_switch(self) -> bool:
        return self.reader is readers.switch

    def read(self, texts: list[str]) -> Any:
        return self.reader(texts, self.flag)


def _beside(name: str, reader: Reader, help: str, metavar: str) -> Option:
    return Option(name, (), reader, help, metavar)


_SET = _beside("set", readers.each, WAYS["changes"].help, "KEY=VALUE")
_NUMBER = _beside("design", readers.whole, "The design numbered N on a job's front.", "N")
_BORROW = "Use its hypotheses and scenarios, to compare designs."
# Options that help to make a request, and are no part of it.
_BESIDE = {
    "check": [_SET],
    "optimise": [_SET],
    "power": [_NUMBER, _SET, _beside("scenarios_from", readers.text, _BORROW, "STUDY_OR_JOB")],
    "sensitivity": [_NUMBER, _SET],
    "amend": [_beside("remove", readers.each, "Take a key or a table out of the study.", "KEY")],
    "verify": [
        _NUMBER,
        _beside("cost", readers.text, "What to minimise, as in '500*k + 20*n'.", "FORMULA"),
        _beside("cap", readers.each, "At most this (at least, if it is maximised).", "NAME=LIMIT"),
    ],
}


@cache
def options_of(command: str) -> tuple[Option, ...]:
    """Every option of `command` that bears on its request."""
    kinds = KINDS.get(command, ())
    models = [get_kind(kind).request for kind in kinds] or [FOLLOW_UPS[command]]
    found: dict[str, Option] = {}
    for model in models:
        for option in options_in(model, command):
            found.setdefault(option.name, option)
    options = (*found.values(), *_BESIDE.get(command, ()))
    return tuple(sorted(options, key=lambda option: GROUPS.index(option.group)))


def options_in(
    model: type[BaseModel], command: str, above: tuple[str, ...] = ()
) -> Iterator[Option]:
    """An option for each field of `model`, and for each field of the tables in it."""
    for name, field in model.model_fields.items():
        path = (*above, name)
        key, [kind, *_] = ".".join(path), _members(field.annotation)
        way = WAYS.get(f"{command} {key}") or WAYS.get(key) or Way()
        if key in _UNASKED or f"{command} {key}" in _UNASKED:
            continue
        if key == "study":
            # A study is a file, and only how it is searched is asked for beside it.
            settings = options_in(Search, command, ("study", "search"))
            is_searched = "design" not in model.model_fields
            yield from (each for each in settings if is_searched or each.name == "seed")
        elif way.read is None and inspect.isclass(kind) and issubclass(kind, BaseModel):
            yield from options_in(kind, command, path)
        else:
            yield _option(path, field, way, field.description or _attribute(model, name))


def read_given(command: str, given: Given) -> dict[Option, Any]:
    """The value of each option that is given."""
    known = {option.name: option for option in options_of(command)}
    for name in given:
        if name not in known:
            raise InputError(
                f"{command} has no such option. {suggest(name[:80], known)}", name[:80]
            )
    return {known[name]: known[name].read(texts) for name, texts in given.items() if texts}


def request_of(values: Mapping[Option, Any]) -> dict[str, Any]:
    """Each value at its place in a request."""
    request: dict[str, Any] = {}
    for option, value in values.items():
        if option.reader is readers.thresholds:
            request = value | request
        elif option.path:
            table = request
            for step in option.path[:-1]:
                table = table.setdefault(step, {})
            table[option.path[-1]] = value
    return request


def _option(path: tuple[str, ...], field: FieldInfo, way: Way, described: str) -> Option:
    kinds = _members(field.annotation)
    reader, metavar = _reading(kinds[0])
    words = [str(x) for kind in kinds if get_origin(kind) is Literal for x in get_args(kind)]
    name = way.name or path[-1]
    is_plain = isinstance(field.default, bool | int | float | str)
    return Option(
        name=name,
        path=path,
        reader=way.read or reader,
        help=way.help or described or f"The field {'.'.join(path)}.",
        metavar=way.metavar or "|".join(words) or ("N" if way.read is readers.amount else metavar),
        group=way.group or GROUP_OF_TABLE.get(path[0], ""),
        label=way.label or name.replace("_", " ").capitalize(),
        hint=way.hint,
        choices=dict(zip(words, way.choices or map(str.capitalize, words), strict=True)) or None,
        is_file=kinds[0] is FileId,
        is_required=field.is_required() and path == ("vary",),
        default=field.default if is_plain else None,
    )


def _reading(kind: Any) -> tuple[Reader, str]:
    """How a value of this type is read, and how the help writes it."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Literal:
        return (readers.word if isinstance(inner[0], str) else readers.whole), ""
    if origin in (list, tuple):
        by_item = {int: (readers.wholes, "N,N"), float: (readers.numbers, "X,X")}
        return by_item.get(_members(inner[0])[0], (readers.names, "A,B"))
    if origin is dict:
        is_text = _members(inner[1]) == [str]
        return (readers.named_texts if is_text else readers.named_values), "NAME=VALUE"
    by_type: dict[Any, tuple[Reader, str]] = {
        bool: (readers.switch, ""),
        int: (readers.whole, "N"),
        float: (readers.number, "X"),
        FileId: (readers.text, "FILE"),
        Formula: (readers.text, "FORMULA"),
    }
    return by_type.get(kind, (readers.text, "TEXT"))


def _members(annotation: Any) -> list[Any]:
    """The types that a field may have, without None and without constraints."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(inner[0])
    if origin in (Union, UnionType):
        return [member for each in inner for member in _members(each)]
    return [] if annotation is NoneType else [annotation]


def _attribute(model: type[BaseModel], name: str) -> str:
    """What a docstring says of a field under ``Attributes:``."""
    for owner in model.__mro__:
        entry = re.search(
            rf"^ {{4}}{name}: (.*(?:\n {{5}}.*)*)", inspect.cleandoc(owner.__doc__ or ""), re.M
        )
        if entry:
            return " ".join(re.sub(r'``"?|"?``', "", entry[1]).split())
    return ""
