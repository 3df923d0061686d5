"""The built-in trials: each module in a family's folder is one, and is named after it."""

from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, suggest
from .registry import Builtin

__all__ = ["BUILTINS", "FAMILIES", "READY_STUDIES", "Builtin", "find_builtin"]

FAMILIES = {
    "parallel": "Two parallel arms",
    "crossover": "Crossovers and bioequivalence",
    "cluster": "Clusters and stepped wedges",
    "sequential": "Trials with interim analyses",
    "adaptive": "Re-estimation, multiplicity and platforms",
    "bayesian": "Bayesian trials",
    "early": "Early-phase trials",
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
# A trial's further studies are called TRIAL-TOPIC.
READY_STUDIES = {
    path.stem: replace(trial, study=path.stem)
    for name, trial in BUILTINS.items()
    for path in sorted((Path(__file__).parent / "studies").glob(f"{name}-*.toml"))
} | BUILTINS


def find_builtin(name: str, field: str | None = None, or_study: bool = False) -> Builtin:
    """The built-in trial called `name`, or with such a ready study. ``builtin:`` is optional."""
    name, known = name.removeprefix("builtin:"), READY_STUDIES if or_study else BUILTINS
    if name not in known:
        raise InputError(f"there is no built-in trial '{name}'. {suggest(name, known)}", field)
    return known[name]
