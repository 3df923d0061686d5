"""Matching each strategy's effects to its costs, and the rows of one file to another's."""

from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.names import distinctive, misplaced, spelling
from .increments import drop_increments, is_increment, without_increment
from .outcomes import NAME_THEM, Outcome, outcome
from .table import Table


def check_order(costs: Outcome, effects: Outcome) -> None:
    """Columns that the user lists are paired by position, which their headers must allow."""
    left, right = costs.strategies, effects.strategies
    if len(left) != len(right):
        raise InputError(
            f"cost_columns gives {len(left)} columns, and effect_columns gives {len(right)}. "
            "Each strategy needs one of each."
        )
    if misplaced(left, right) or misplaced(distinctive(left), distinctive(right)):
        raise InputError(
            f"The cost columns are {', '.join(map(repr, costs.headers))}, but the effect columns "
            f"are {', '.join(map(repr, effects.headers))}. Give the strategies in the same order "
            "in cost_columns and effect_columns."
        )


def _names(side: Outcome) -> list[str]:
    increments = all(map(is_increment, side.headers))
    return [without_increment(name) if increments else name for name in side.strategies]


def match(costs: Outcome, effects: Outcome) -> list[str]:
    """Put the effects in the order of the costs, and say how they were matched."""
    _drop_shared(costs, effects)
    drop_increments(costs, named_only=True)
    drop_increments(effects, named_only=True)
    same = spelling(_names(costs), _names(effects))
    left, right = (list(map(same, _names(side))) for side in (costs, effects))
    both = (
        f"{costs.table.label} has {', '.join(map(repr, costs.headers))}, and "
        f"{effects.table.label} has {', '.join(map(repr, effects.headers))}"
    )
    if len(left) != len(right):
        raise InputError(f"Each strategy needs a cost and an effect, but {both}. {NAME_THEM}")
    for side, keys in ((costs, left), (effects, right)):
        for position, name in enumerate(keys):
            if name in keys[:position]:
                raise InputError(
                    f"{side.table.place(None, side.columns[position])} repeats the name of an "
                    "earlier column. Give each strategy its own name."
                )
    if sorted(left) == sorted(right):
        effects.keep([right.index(name) for name in left])
        reordered = f"{effects.table.label} has its strategies in another order: matched by name."
        return [reordered] * (left != right)
    if set(left) & set(right) or _crossed(left, right):
        raise InputError(
            f"The strategies cannot be matched for certain: {both}. Give them the same names in "
            "both, or name the columns in matching order (cost_columns and effect_columns)."
        )
    return ["The headers differ, so strategies were matched by position."] * (len(left) > 1)


def _drop_shared(costs: Outcome, effects: Outcome) -> None:
    """A column with the same name and numbers in both files, such as a seed, is no strategy."""
    shared = [
        header
        for header, values in zip(costs.headers, costs.values.T, strict=True)
        if header in effects.headers
        and values.any()
        and np.array_equal(values, effects.values[:, effects.headers.index(header)])
    ]
    if len(shared) == len(costs.headers):
        raise InputError(
            f"The costs in {costs.table.label} and the effects in {effects.table.label} are the "
            f"same numbers. If one file holds both: {NAME_THEM}"
        )
    for side in (costs, effects) if shared else ():
        kept = [c for c in side.columns if side.table.headers[c] not in shared]
        side.table.assign(set(side.columns) - set(kept), "unused", "is the same in both files")
        vars(side).update(vars(outcome(side.table, kept, side.role)))


def _crossed(left: list[str], right: list[str]) -> bool:
    """Whether a name is more like one in another position than the one in its own."""
    likeness = np.array([[SequenceMatcher(None, a, b).ratio() for b in right] for a in left])
    own = likeness.diagonal()
    return bool(((likeness > own[:, None]) & (likeness > own) & (likeness >= 0.5)).any())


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
