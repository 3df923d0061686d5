"""The built-in trials: each module in a family's folder is one, and is named after it."""

from pathlib import Path

from ...core.errors import InputError, suggest
from .registry import Builtin

__all__ = ["BUILTINS", "FAMILIES", "Builtin", "find_builtin"]

FAMILIES = {
    "parallel": "Two parallel arms",
    "crossover": "Crossovers and bioequivalence",
    "cluster": "Clusters and stepped wedges",
    "sequential": "Trials with interim analyses",
    "adaptive": "Re-estimation, multiplicity and platforms",
    "bayesian": "Bayesian trials",
    "pace": "The PACE trials",
}
# Lists begin with the everyday trials: those whose names begin and end with these words.
_KINDS = ("two", "cluster", "sequential")
_OUTCOMES = ("continuous", "binary", "survival", "counts", "ordinal")


def _names_in(family: str) -> list[str]:
    def place(words: list[str]) -> tuple[int, list[str]]:
        is_everyday = words[0] in _KINDS and words[-1] in _OUTCOMES
        return _OUTCOMES.index(words[-1]) if is_everyday else len(_OUTCOMES), words

    modules = (Path(__file__).parent / family).glob("[a-z]*.py")
    return ["-".join(words) for words in sorted((m.stem.split("_") for m in modules), key=place)]


BUILTINS = {name: Builtin(name, family) for family in FAMILIES for name in _names_in(family)}


def find_builtin(name: str, field: str | None = None) -> Builtin:
    """The built-in trial called `name`, with or without the prefix ``builtin:``."""
    name = name.removeprefix("builtin:")
    if name not in BUILTINS:
        raise InputError(f"there is no built-in trial '{name}'. {suggest(name, BUILTINS)}", field)
    return BUILTINS[name]
