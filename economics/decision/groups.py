"""Groups of parameters as users write them: lists, text with commas, and either with a name."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from ...core.errors import InputError

MOST_GROUPS = 2000

Members = str | Sequence[str]
GroupsGiven = Mapping[str, Members] | Iterable[Members]


class Group(NamedTuple):
    name: str
    parameters: list[str]


def _plain(groups: Any) -> Any:
    """`groups` in plain lists or a dictionary. One message serves every wrong shape."""

    def members(group: Any) -> str | list[str]:
        if isinstance(group, str):
            return group
        if isinstance(group, Iterable) and not isinstance(group, Mapping):
            names = list(group)
            if all(isinstance(name, str) for name in names):
                return names
        raise InputError(
            'write groups as [["a", "b"], "c"], or name them all, as {"trial": ["a", "b"]}.'
        )

    plain: dict[str, str | list[str]] | list[str | list[str]]
    if isinstance(groups, Mapping):
        plain = {name: members(group) for name, group in groups.items()}
    elif isinstance(groups, Iterable) and not isinstance(groups, str):
        plain = [members(group) for group in groups]
    else:
        plain = [members(groups)]
    if len(plain) > MOST_GROUPS:
        raise InputError(f"give at most {MOST_GROUPS:,} groups, not {len(plain):,}.")
    return plain


Groups = Annotated[list[str | list[str]] | dict[str, str | list[str]], BeforeValidator(_plain)]


def read_groups(
    groups: GroupsGiven | None, parameters: Collection[str], find: Callable[[Members], Group]
) -> list[Group]:
    """Each group by way of `find`, under its own name if it has one: a key, or NAME=a,b."""
    try:
        plain = [] if groups is None else _plain(groups)
    except InputError as error:
        raise InputError(error.message, "groups") from None
    labels = [squeezed(name) for name in parameters if "=" in name]
    pairs = plain.items() if isinstance(plain, dict) else [_named(g, labels) for g in plain]
    found: list[Group] = []
    for name, members in pairs:
        group = find(members)
        if name is not None:
            group = Group(str(name).strip(), group.parameters)
        if not group.name:
            raise InputError("a group's name is empty. Write it as trial=a,b.", "groups")
        if group.name in parameters and group.parameters != [group.name]:
            raise InputError(f"a parameter is named '{group.name}'. Rename the group.", "groups")
        if any(group.name == each.name and group != each for each in found):
            raise InputError(f"two groups are named '{group.name}'. Rename one.", "groups")
        found.append(group)
    return found


def squeezed(text: str) -> str:
    return text.casefold().replace(" ", "")


def _named(group: Members, labels: Sequence[str]) -> tuple[str | None, Members]:
    """The first = ends a name, unless it lies in one of `labels`, such as 'Utility (age=65)'."""
    if not isinstance(group, str) or "=" not in group:
        return None, group
    text = squeezed(group)
    if any(text.find(label) == text.index("=") - label.index("=") >= 0 for label in labels):
        return None, group
    name, _, members = group.partition("=")
    return name, members
