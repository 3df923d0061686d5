"""Lining up the rows of several files."""

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ..arrays import Array
from .table import Table


@dataclass
class Part:
    """Values with a row for each run, the table they came from, and its run numbers if any."""

    table: Table
    values: Array
    runs: Array | None


def align(parts: list[Part]) -> list[str]:
    """Put the rows of every part in the order of the first, by run number if all have them."""
    first, notes = parts[0], []
    for part in parts[1:]:
        if part.table is first.table:
            continue
        if len(part.values) != len(first.values):
            short, long = sorted((first, part), key=lambda side: len(side.values))
            raise InputError(
                f"{_extent(long)}, but {_extent(short)}. Every file needs one row for each run: "
                "look for a missing run or value, or a row of means at the foot."
            )
        if first.runs is None or part.runs is None:
            _check_order(first, part)
            _check_gaps(first.table, part.table)
        elif _reorder(part, part.runs, first, first.runs):
            notes.append(f"The rows of {part.table.label} were matched by their run numbers.")
    return notes


def _extent(part: Part) -> str:
    lines = part.table.lines
    gaps = lines[:-1][np.diff(lines) > 1] + 1
    without = f", without row {gaps[0]}" if len(gaps) else ""
    rows = f"rows {lines[0]} to {lines[-1]}{without}"
    return f"{part.table.label} has {len(part.values):,} runs ({rows})"


def _reorder(part: Part, runs: Array, first: Part, wanted: Array) -> bool:
    # R counts from 1, and Python from 0.
    if {runs.min(), wanted.min()} == {0, 1}:
        runs = runs - runs.min() + wanted.min()
    if np.array_equal(runs, wanted):
        return False
    if (strays := np.flatnonzero(~np.isin(runs, wanted))).size:
        line = f", row {part.table.lines[strays[0]]}" if len(runs) == part.table.rows else ""
        raise InputError(
            f"{part.table.label}{line}: run {runs[strays[0]]:.0f} is not in {first.table.label}. "
            "The files need the same runs; if the numbers mean nothing, delete their column."
        )
    part.values = part.values[np.argsort(runs)[np.argsort(np.argsort(wanted))]]
    return True


def _check_order(*parts: Part) -> None:
    """A file that was sorted cannot be lined up with one that has no run numbers."""
    for part, other in (parts, parts[::-1]):
        if part.runs is not None and (falls := np.flatnonzero(np.diff(part.runs) < 0)).size:
            raise InputError(
                f"{part.table.label}, row {part.table.lines[falls[0] + 1]}: the run numbers are "
                f"out of order, and {other.table.label} has none to match them with. Sort the rows "
                "by run number, or number the runs in every file."
            )


def _check_gaps(*tables: Table) -> None:
    """In a file of one column, a blank row may be a missing value, which would shift the rest."""
    gaps = [np.flatnonzero(np.diff(table.lines) > 1) for table in tables]
    sparse = all(0 < len(gap) < table.rows - 1 for gap, table in zip(gaps, tables, strict=True))
    if sparse and not np.array_equal(gaps[0], gaps[1]):
        for table, gap in zip(tables, gaps, strict=True):
            if len(table.headers) == 1:
                raise InputError(
                    f"{table.label}, row {table.lines[gap[0]] + 1}, column A: the cell is empty, "
                    "and the other file has gaps elsewhere. Put the values in, or delete the "
                    "blank rows."
                )
