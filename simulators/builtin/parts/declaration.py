"""Reading what a trial declares: its signature gives the parameters, and docstrings the words.

An entry stands under one of `SECTIONS`, as ``name (Label; unit) [role]: help``. The unit and the
role may be left out. A later entry for the same name changes only what it states, so a trial or a
subclass can reword a shared parameter. ``Outputs:`` has entries of the form ``name: meaning``.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_type_hints

from ....core.errors import InputError
from .domains import Domain, Group, domain_of, is_group

SECTIONS = ("Design", "Outcome", "Recruitment", "Stopping", "Priors", "Analysis")
_ENTRY = re.compile(
    r"(?P<name>\w+)( \((?P<label>[^;)]*)(; (?P<unit>[^)]*))?\))?( \[(?P<role>\w+)\])?: ?"
    r"(?P<description>.*)"
)


@dataclass(frozen=True)
class Parameter:
    """One key of a study. `design` marks those that a study usually searches over."""

    name: str
    description: str
    design: bool
    required: bool
    default: bool | int | float | str | tuple[Any, ...] | None
    domain: Domain | None
    label: str = ""
    unit: str = ""
    group: str = ""
    role: Literal["size", "effect", "variability", "level"] | None = None

    @property
    def keys(self) -> tuple["Parameter", ...]:
        """Those of each table that it holds, if it holds any."""
        domain = self.domain and (self.domain.item or self.domain)
        if domain is None or domain.table is None:
            return ()
        return _described(arguments_of(domain.table), _docstrings(domain.table))


def _arguments_of(group: type[Group]) -> list[inspect.Parameter]:
    """A group's parameters, as if they stood in a signature."""
    kind, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
    return [
        inspect.Parameter(name, kind, default=getattr(group, name, empty), annotation=annotation)
        for name, annotation in get_type_hints(group, include_extras=True).items()
        if name not in group.__without__ and not name.startswith("_")
    ]


# Checking a table asks at every call, and reading annotations is slow.
arguments_of: Callable[[Any], list[inspect.Parameter]] = cache(_arguments_of)


def groups_of(function: Callable[..., Any]) -> dict[str, type[Group]]:
    """The groups that stand before the ``*`` of a signature. One after it is a table."""
    return {
        name: each.annotation
        for name, each in inspect.signature(function, eval_str=True).parameters.items()
        if each.kind is each.POSITIONAL_OR_KEYWORD and is_group(each.annotation)
    }


def flat_signature(function: Callable[..., Any]) -> inspect.Signature:
    """The signature that a study sees, with each group's parameters in place of the group."""
    signature, groups = inspect.signature(function, eval_str=True), groups_of(function)
    own = [each for name, each in signature.parameters.items() if name not in groups]
    shared = [each for group in groups.values() for each in arguments_of(group)]
    names = [each.name for each in (*own, *shared)]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"{function.__name__} declares '{twice}' twice. Leave it out of a group by subclassing "
            f'that with without=["{twice}"].'
        )
    first = [each for each in own if each.kind < each.KEYWORD_ONLY]
    return signature.replace(parameters=[*first, *shared, *own[len(first) :]])


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    """Every key that a study may set, by section."""
    arguments = flat_signature(function).parameters.values()
    keys = [each for each in arguments if each.kind is each.KEYWORD_ONLY]
    return _described(keys, _all_docstrings(function))


def outputs_of(function: Callable[..., Any]) -> dict[str, str]:
    """What each output means."""
    lines = (line for text in _all_docstrings(function) for line in _entries(text, "Outputs"))
    return {name: meaning for name, _, meaning in (line.partition(": ") for line in lines)}


def _entries(docstring: str, section: str) -> list[str]:
    """The indented entries under a heading, each on one line."""
    block = re.search(rf"^{section}:\n((?: +.*\n?)+)", inspect.cleandoc(docstring), re.MULTILINE)
    found = re.findall(r"^ {4}(\S.*(?:\n {5}.*)*)", block[1] if block else "", re.MULTILINE)
    return [" ".join(entry.split()) for entry in found]


def _docstrings(group: type[Group]) -> list[str]:
    return [base.__doc__ or "" for base in reversed(group.__mro__)]


def _all_docstrings(function: Callable[..., Any]) -> Iterator[str]:
    for group in groups_of(function).values():
        yield from _docstrings(group)
    yield function.__doc__ or ""


def _described(
    arguments: Iterable[inspect.Parameter], docstrings: Iterable[str]
) -> tuple[Parameter, ...]:
    words: dict[str, dict[str, Any]] = {}
    for docstring in docstrings:
        for section in SECTIONS:
            for entry in filter(None, map(_ENTRY.fullmatch, _entries(docstring, section))):
                stated = {key: text for key, text in entry.groupdict().items() if text}
                words[entry["name"]] = words.get(entry["name"], {}) | stated | {"group": section}
    found = []
    for each in arguments:
        said = {"name": each.name, "description": "", "group": SECTIONS[-1]}
        said |= words.get(each.name, {})
        required = each.default is each.empty
        default, domain = None if required else each.default, domain_of(each.annotation)
        design = said["group"] == "Design"
        found.append(
            Parameter(design=design, required=required, default=default, domain=domain, **said)  # type: ignore[arg-type]
        )
    return tuple(sorted(found, key=lambda each: (SECTIONS.index(each.group), not each.required)))
