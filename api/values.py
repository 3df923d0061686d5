"""Reading options: NAME=VALUE, and changes to a document."""

import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..core.errors import InputError
from ..core.typed import read_number, read_value_or_list, split_assignments

ValueT = TypeVar("ValueT")


def read_option(option: str, read: Callable[..., ValueT], *arguments: Any) -> ValueT:
    """What `read`, one of the readers in `core.typed`, gives. A refusal names the option."""
    try:
        return read(*arguments)
    except InputError as error:
        raise InputError(f"{option}: {error.message}") from None


def assignments(texts: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    """Each NAME=VALUE among `texts`. One text may hold several, as n=100,k=4 does."""
    values: dict[str, str] = {}
    for text in (entry for each in texts or () for entry in _entries(each)):
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, as in {option} {example} (got {text!r}).")
        if name in values:
            raise InputError(f"{option} gives {name} twice.")
        values[name] = value
    return values


def _entries(text: str) -> list[str]:
    entries = split_assignments(text)
    # In name=Two arms, n=100 the comma is part of a sentence.
    is_prose = re.search(r"[^\W\d] +\w", entries[0].partition("=")[2])
    return [text] if is_prose else entries


def read_assignments(texts: Iterable[str] | None, option: str, example: str) -> dict[str, Any]:
    """The same as `assignments`, with each value read."""
    given = assignments(texts, option, example).items()
    return {name: read_option(f"{option} {name}", read_value_or_list, x) for name, x in given}


def read_caps(texts: Iterable[str] | None, option: str) -> dict[str, float]:
    given = assignments(texts, option, "clusters=40").items()
    return {name: read_option(f"{option} {name}", read_number, text) for name, text in given}


def read_changes(
    texts: Iterable[str] | None, removed: Iterable[str] | None = None
) -> dict[str, Any]:
    """Dotted keys with their values, as nested tables. A `removed` key has the value None."""
    values = read_assignments(texts, "--set", "constraints.power.at_least=0.8")
    values |= dict.fromkeys(removed or ())
    changes: dict[str, Any] = {}
    for key, value in values.items():
        *tables, last = key_path(key)
        table = changes
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{key} lies inside a key that is itself being changed.")
        table[last] = value
    return changes


def key_path(key: str) -> list[str]:
    """The steps of a dotted key. As in TOML, a step that holds a dot is put in quotes."""
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        return key.split(".")
    path = []
    while isinstance(table, dict) and table:
        path.append(next(iter(table)))
        table = table[path[-1]]
    return path or [key]
