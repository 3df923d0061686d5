"""Pydantic's complaints, in plain words."""

from typing import Any

from pydantic_core import ErrorDetails

from .wording import count

_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}
_TABLE = "a table of keys and values"
# By the first word of the type of error, such as int_parsing or list_type.
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a file's path",
    "list": "a list",
    "tuple": "a list",
    "dict": _TABLE,
    "model": _TABLE,
}


def in_plain_words(detail: ErrorDetails) -> str:
    """What is wrong with a value, to follow the name of its field."""
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    got = f"(got {_brief(value)})."
    if kind == "missing":
        return "this is required, and is missing."
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        return f"should be {words} {_in_full(context[key])} {got}"
    if kind.endswith(("too_long", "too_short")):
        return _wrong_length(value, context)
    if kind == "string_pattern_mismatch":
        return f"has a character that is not allowed, or is too long {got}"
    if kind == "recursion_loop":
        return "is nested too deeply."
    if kind == "literal_error":
        return f"should be {context['expected']} {got}"
    if expected := _KINDS.get(kind.partition("_")[0]):
        return f"should be {expected}, not {_brief(value)}."
    return f"{detail['msg'].removeprefix('Input ')} {got}"


def _wrong_length(value: Any, context: dict[str, Any]) -> str:
    nouns = ("character", "characters") if isinstance(value, str) else ("entry", "entries")
    if "max_length" in context:
        length = context.get("actual_length") or len(value)
        return f"can have at most {count(context['max_length'], *nouns)}, and has {length:,}."
    if context["min_length"] == 1:
        return "cannot be empty."
    return f"needs at least {count(context['min_length'], *nouns)}, and has {len(value):,}."


def _in_full(limit: float) -> str:
    return f"{int(limit):,}" if limit == int(limit) else f"{limit:g}"


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
