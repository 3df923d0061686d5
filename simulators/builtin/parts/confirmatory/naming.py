"""The names by which a study's tables refer to one another."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from .....core.errors import InputError, suggest
from ..domains import Group


def place_of(name: str | None, names: Collection[str], path: str, kind: str) -> int:
    """Where a name is among those of its kind. The only one of a kind need not be named."""
    if name is None and len(names) == 1:
        return 0
    if name is None:
        raise InputError(f"{path} should say which {kind} is meant: {', '.join(names)}.", path)
    if name not in names:
        raise InputError(f"{path}: there is no {kind} '{name}'. {suggest(name, names)}", path)
    return list(names).index(name)


def places_of(
    given: Sequence[str], names: Collection[str], path: str, kind: str
) -> tuple[int, ...]:
    """Where some names are, in order. None at all stands for all."""
    return tuple(sorted({place_of(name, names, path, kind) for name in given or names}))


def check_names(names: Iterable[str], path: str, most: int, taken: Collection[str] = ()) -> None:
    """Refuse names that clash, or that could not end the name of an output."""
    seen = list(taken)
    for name in names:
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise InputError(f"{path}: '{name}' should have only letters, digits and _.", path)
        if name in seen:
            raise InputError(f"{path}: the name '{name}' is already taken.", path)
        seen.append(name)
    if not 0 < len(seen) - len(taken) <= most:
        raise InputError(f"{path} should have from 1 to {most} entries.", path)


def given_keys(table: Group) -> list[str]:
    """The keys of a table that do not have their defaults."""

    def is_default(key: str, value: Any) -> bool:
        default = getattr(type(table), key, ...)
        return value is default or (
            isinstance(value, str | float | int | tuple) and value == default
        )

    return [key for key, value in vars(table).items() if not is_default(key, value)]


def refuse_keys(table: Group, keys: Collection[str], path: str, why: str) -> None:
    """Refuse any of some keys that is given, since it would have no effect."""
    for key in given_keys(table):
        if key in keys:
            raise InputError(f"{path}.{key} is not used: {why}. Leave it out.", f"{path}.{key}")
