"""Values on their way to and from R, as R source text."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .tagged import is_tagged

_NOT_FINITE = {"NA": "NA", "NaN": "NaN", "Infinity": "Inf", "-Infinity": "-Inf"}


class RCode(str):
    """Text that is R code already."""


class TrialValues(dict[str, Any]):
    """The design's values, or the hypothesis's, for a simulator that takes each as one list."""


def to_r(value: Any) -> str:
    """R code for `value`, in ASCII. Whole numbers become doubles, as when typed in R."""
    if isinstance(value, RCode):
        return value
    if isinstance(value, TrialValues):
        return f'`class<-`({to_r(dict(value))}, c("trial_values", "list"))'
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        if math.isfinite(value):
            return float(value).hex()  # R reads decimals with an error in the last place
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, str):
        return f"intToUtf8(c({', '.join(str(ord(letter)) for letter in value)}))"
    if is_tagged(value):
        return _restored(value["R"], value["value"], value.get("attributes", {}))
    if isinstance(value, Mapping):
        items, names = ", ".join(map(to_r, value.values())), to_r([*map(str, value)])
        return f"`names<-`(list({items}), {names})" if value else "list()"
    if isinstance(value, list | tuple):
        items = ", ".join(map(to_r, value))
        for kinds in ((bool,), (int, float), (str,)):
            if all(type(item) in kinds for item in value):
                return f"c({items})"
        return f"list({items})"
    raise TypeError(f"a {type(value).__name__} cannot be passed to R")


def _restored(kind: str, value: Any, attributes: Mapping[str, Any]) -> str:
    """R code for a tagged value."""
    if isinstance(value, Mapping):
        attributes, value = {"names": list(value), **attributes}, list(value.values())
    items = value if isinstance(value, list) else [value]
    if kind != "list" and items and all(isinstance(row, list) for row in items):
        items = [item for column in zip(*items, strict=False) for item in column]
    if isinstance(levels := attributes.get("levels"), list):
        items = [levels.index(item) + 1 if item in levels else "NA" for item in items]
    words = _NOT_FINITE if kind not in ("character", "list") else {}

    def code(item: Any) -> str:
        # A table without keys stands for NULL, as it does among a matrix's dimnames.
        return "NULL" if item == {} else words.get(str(item)) or to_r(item)

    codes = map(code, items)
    vector = f'as.vector({"list" if kind == "list" else "c"}({", ".join(codes)}), "{kind}")'
    return f"`attributes<-`({vector}, {to_r(dict(attributes))})"


def from_r(default: str) -> Any:
    """A default as a plain value, or else as R wrote it."""
    if default in (constants := {"TRUE": True, "FALSE": False, "NULL": None}):
        return constants[default]
    if default.count('"') == 2 and default[0] == default[-1] == '"':
        return default[1:-1]
    with suppress(ValueError):
        if math.isfinite(number := float(default.removesuffix("L"))):
            return int(number) if number.is_integer() else number
    return default
