"""Figures and names as words, the same in every renderer."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...core.estimate import Estimate, supported_digits
from ...core.infinity import with_infinities
from ...core.wording import count as count
from ...core.wording import listed as listed
from ...core.wording import number as number
from ...core.wording import percent as percent
from ...simulators.r.tagged import is_tagged
from .blocks import Cell, Column, Table

# Control characters would drive a terminal, and neither SVG nor Word may hold them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def decimals(values: Iterable[object]) -> int | None:
    """The decimal places that show all of `values` exactly, if a few will."""
    numbers = [value for value in values if isinstance(value, float)]
    return next((d for d in range(7) if all(round(x, d) == x for x in numbers)), None)


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.2g} ms" if seconds < 0.1 else f"{seconds:.1f} s"
    for limit, unit, size in ((120, "s", 1), (7200, "min", 60), (172_800, "hours", 3600)):
        if seconds < limit:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / 86_400:,.0f} days"


def setting(value: Any) -> str:
    """A parameter's value as a study would give it, or a prior as 'normal(mean = 0, ...)'."""
    if hasattr(value, "model_dump"):
        # Listing jobs words their settings too, and should not have to load NumPy.
        from ...optimisation.study.parameters import Between, Computed, Each

        if isinstance(value, Each | Between | Computed):
            return str(value)
        value = value.model_dump(mode="json", exclude_none=True)
    if is_tagged(value):
        return setting(value["value"])
    if isinstance(value, Mapping):
        rest = {key: item for key, item in value.items() if key != "distribution"}
        return f"{value.get('distribution', '')}({settings(rest)})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting, with_infinities(list(value))))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def settings(values: Mapping[str, Any]) -> str:
    """'n = 300, k = 40'."""
    return ", ".join(f"{name} = {setting(value)}" for name, value in values.items())


@dataclass(frozen=True)
class Written:
    """A cell in words: its value, its interval, and what else the reader must know about it."""

    value: str
    interval: str = ""
    caveat: str = ""

    def __str__(self) -> str:
        caveat = f"[{self.caveat}]" if self.caveat else ""
        return " ".join(part for part in (self.value, self.interval, caveat) if part)


def write(cell: Cell, digits: int | None = None, interval: bool = True) -> Written:
    if cell is None:
        return Written("")
    if isinstance(cell, str):
        return Written(printable(cell))
    if isinstance(cell, bool):
        return Written("yes" if cell else "no")
    if not isinstance(cell, Estimate):
        return Written(number(cell, digits))
    if math.isclose(cell.low, cell.high, rel_tol=1e-12):  # the ends may differ by rounding alone
        return Written(number(cell.estimate, digits), caveat=caveat(cell))
    if digits is None:
        digits = supported_digits(cell)
    value, low, high = (number(each, digits) for each in (cell.estimate, cell.low, cell.high))
    return Written(value, f"({low} to {high})" if interval else "", caveat(cell))


def caveat(estimate: Estimate) -> str:
    """The failures counted in `estimate` and its denominator, where the study allows for either."""
    trials = estimate.simulations + (estimate.undefined or 0)
    parts = []
    if estimate.failures is not None:
        parts.append(f"{estimate.failures:,} of {trials:,} failed")
    if estimate.undefined is not None:
        parts.append(f"defined in {estimate.simulations:,} of {trials:,}")
    return "; ".join(parts)


def written_rows(table: Table) -> list[list[Written]]:
    columns = table.headers
    return [
        [write(cell, c.digits, c.interval) for cell, c in zip(row, columns, strict=True)]
        for row in table.rows
    ]


def numeric_columns(table: Table) -> list[bool]:
    """For each column, whether it holds figures, which are set flush right."""
    return [
        any(not isinstance(row[index], str | bool | None) for row in table.rows)
        for index in range(len(table.columns))
    ]


def full_label(column: Column) -> str:
    return f"{column.group}: {column.label}" if column.group else column.label
