"""Matching names that people spell in several ways."""

import re
import unicodedata
from collections.abc import Sequence

from ...core.errors import InputError, suggest


def words(name: str) -> list[str]:
    """The words and numbers in `name`, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", name)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\d+|[^\W\d_]+|\+", plain.casefold())


def key(name: str) -> str:
    """What is left of `name` when case, accents, spaces and punctuation are ignored."""
    # x1.1 and x11 are different names, so a gap between digits is kept.
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words(name))) or name


def find(name: str, options: Sequence[str], what: str) -> int:
    """The position in `options` of `name`, however it is spelt. `what` names the thing sought."""
    for same in (str.strip, str.casefold, key):
        found = [index for index, option in enumerate(options) if same(option) == same(name)]
        if len(found) == 1:
            return found[0]
        if found:
            rivals = " or ".join(f"'{options[index]}'" for index in found)
            raise InputError(f"The {what} '{name}' could be {rivals}. Give each its own name.")
    raise InputError(f"There is no {what} '{name}'. {suggest(name, options)}")
