"""From the parameters of a PSA to those of a trial."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.typed import read_number
from ..decision.names import words
from ..decision.sample import PsaSample
from .settings import FEWEST_ROWS


@dataclass(frozen=True)
class MappedParameter:
    """One of a trial's parameters in each row: the user's `text` for it, written at `field`."""

    text: str
    field: str
    values: Array

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) > 0)

    def span(self) -> str:
        return f"'{self.text}' runs from {self.values.min():.4g} to {self.values.max():.4g}"

    def require(self, holds: NDArray[np.bool_], what: str) -> None:
        """Refuse draws that are not all `what`."""
        if bad := len(holds) - np.count_nonzero(holds):
            row = int(np.argmin(holds))
            raise InputError(
                f"'{self.text}' should be {what}, and is not in {bad:,} of {len(holds):,} PSA rows "
                f"(row {row + 1:,} has {self.values[row]:.4g}). Give it a distribution that stays "
                "in range, or a formula that puts it on the right scale.",
                self.field,
            )


def read_draws(sample: PsaSample, text: str, field: str) -> MappedParameter:
    """The PSA parameter that `text` names, or the formula over parameters that it is."""
    try:
        values = _evaluate(sample, text.strip())
    except InputError as error:
        raise InputError(error.message + _about_labels(sample, text), field) from None
    draws = MappedParameter(text, field, np.broadcast_to(values, sample.runs).copy())
    draws.require(np.abs(draws.values) < 1e100, "a finite number")
    return draws


def read_mapping(
    sample: PsaSample, mapping: Mapping[str, str], field: str
) -> dict[str, MappedParameter]:
    return {name: read_draws(sample, text, f"{field}.{name}") for name, text in mapping.items()}


def _evaluate(sample: PsaSample, text: str) -> Array:
    if text in sample.parameters:
        return sample.parameters[text]
    if re.fullmatch(r"[\d,. %]+", text):
        return np.array(float(read_number(text)))
    # A formula comes before a loose spelling, which would take "x * 2" for the parameter x2.
    try:
        return _formula(sample, text, _in_backticks)
    except InputError as error:
        with suppress(InputError):
            return _formula(sample, text, _as_it_stands)
        if set(text) & set("+*/^`") or text.startswith("-"):
            raise
        try:
            return sample.parameters[sample.parameter_name(text)]
        except InputError as unknown:
            raise error if "(" in text else unknown from None


def _in_backticks(label: str) -> str:
    return f"`{re.escape(label)}`"


def _as_it_stands(label: str) -> str:
    """One that could be read as a name or a number is left to be."""
    if re.fullmatch(r"\w+|[\d.]+", label):
        return _in_backticks(label)
    return rf"{_in_backticks(label)}|(?<![\w.`]){re.escape(label)}(?![\w.`])"


def _formula(sample: PsaSample, text: str, pattern: Callable[[str], str]) -> Array:
    """The value of a formula in which each label is written as `pattern` says."""
    labels: dict[str, str] = {}

    def named(found: re.Match[str]) -> str:
        label = found[0][1:-1] if found[0][0] == found[0][-1] == "`" else found[0]
        labels[name := f"label__{len(labels)}"] = label
        return f" {name} "

    known = sorted((label for label in sample.parameters if label in text), key=len, reverse=True)
    plain = re.sub("|".join([*map(pattern, known), "`[^`]+`"]), named, text)
    try:
        formula = Formula(plain)
        formula.require_plain()
    except InputError as error:
        raise InputError(error.message.replace(plain, text)) from None
    columns = {
        name: sample.parameter_name(labels.get(name, name)) for name in sorted(formula.names)
    }
    return formula.evaluate({name: sample.parameters[own] for name, own in columns.items()})


def _about_labels(sample: PsaSample, text: str) -> str:
    """How to write the label that `text` seems to hold, if it is not a plain name."""
    written = set(words(text))
    labels = [name for name in sample.parameters if not name.isidentifier()]
    label = max(labels, key=lambda name: len(written.intersection(words(name))), default="")
    if written.isdisjoint(words(label)) or f"`{label}`" in text:
        return ""
    return f" Put a label in backticks, as in `{label}`."


def require_rows(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"The PSA has {rows:,} rows, which are too few for EVSI: it needs {FEWEST_ROWS} to run "
            "at all, and thousands to be precise. Run the PSA for longer."
        )
