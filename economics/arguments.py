"""Checks of the arguments that all analyses share."""

from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path

from ..core.errors import InputError
from .decision.sample import PsaSample

PREFIX = "builtin:"
_MODEL_ENDINGS = (".toml", ".json", ".py")
BUILD_A_SAMPLE = (
    "Build one from tables in memory with PsaSample(costs=..., effects=..., parameters=...), or "
    "read files with read_psa."
)


def is_model(source: object) -> bool:
    """Whether `source` is a model, loaded or not, rather than a sample."""
    if isinstance(source, str | Path):
        return str(source).startswith(PREFIX) or Path(source).suffix.lower() in _MODEL_ENDINGS
    if isinstance(source, Mapping):
        return "function" in source
    return hasattr(source, "spec")


def as_sample(source: object, analysis: str, outcomes_only: bool = False) -> PsaSample:
    """`source` if it is a sample, or the sample in the one file that it names."""
    if isinstance(source, PsaSample):
        return source
    if is_model(source):
        raise InputError(
            f"{analysis} takes a PSA sample, and this is a model. Call model_{analysis} instead."
        )
    if not isinstance(source, str | Path):
        raise InputError(
            f"{analysis} takes a PSA sample, not a value of type {type(source).__name__}. "
            + BUILD_A_SAMPLE
        )
    from .files.reader import read_psa  # every study imports this module, and few read a PSA

    return read_psa(source, outcomes_only=outcomes_only)


def check_wtp(wtp: object, has_curves: bool = True) -> None:
    """Refuse several thresholds, or the argument that should have come after the threshold."""
    if wtp is None or (isinstance(wtp, Real) and not isinstance(wtp, bool)):
        return
    advice = "It comes second: to leave it out, give the later arguments by name."
    if isinstance(wtp, Iterable) and all(isinstance(each, Real) for each in wtp):
        advice = "For curves, give the others as thresholds=[...]."
        advice = advice if has_curves else "Make one call for each."
    raise InputError(f"wtp is one amount, such as 20000 (got {wtp!r:.60}). {advice}", "wtp")
