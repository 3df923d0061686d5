"""The options of `solve` as a question, from a command line or from a client with no command."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.models import validate
from ...core.typed import read_number
from ...optimisation.questions.asking import Question
from ..values import read_assignments, read_option

_NUMBERS = ("power", "level", "low", "high", "step", "precision", "seed")


def read_question(
    assumptions: Sequence[str] | None, null: Sequence[str] | None, asked: dict[str, Any]
) -> Question:
    """The question, from NAME=VALUE texts and the values of its other fields."""
    asked["parameters"] = read_assignments(assumptions, "solve", "effect=0.5")
    if null:
        asked["null"] = {} if [*null] == ["none"] else read_assignments(null, "--null", "effect=0")
    return validate(Question, asked)


def question_in(options: Mapping[str, Sequence[str]]) -> Question:
    """The same from each option's texts. The assumptions are those of `parameters`."""
    lists = ("parameters", "null")
    asked: dict[str, Any] = {n: x[-1] for n, x in options.items() if x and n not in lists}
    for name in asked.keys() & _NUMBERS:
        asked[name] = read_option(name, read_number, asked[name])
    if "for" in asked:
        asked["solve_for"] = asked.pop("for")
    return read_question(options.get("parameters"), options.get("null"), asked)
