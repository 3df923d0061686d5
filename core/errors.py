"""Errors that are shown to the user as a message, never as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class TrialfrontError(Exception):
    """Work that could not be done, with a message that says why."""


class InputError(TrialfrontError, ValueError):
    """Something the user gave is wrong. The message names the cause, and how to put it right.

    Args:
        message: What is wrong. Each argument is kept as an attribute.
        field: The dotted path of the offending value, such as ``design.n.low``.
        problems: Every (field, message) pair, when one document has several.
    """

    def __init__(
        self,
        message: str,
        field: str | None = None,
        problems: Iterable[tuple[str | None, str]] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.problems = list(problems) or [(field, message)]

    def __str__(self) -> str:
        named = self.field is None or self.field in self.message
        return self.message if named else f"{self.field}: {self.message}"


def suggest(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the option nearest to `word`, or lists the options if none is near."""
    known = list(options)
    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not known:
        return "There are none to choose from."
    known = [option for option in known if option.lower().startswith(word.lower())] or known
    return f"Choose from: {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."
