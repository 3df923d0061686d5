"""Rows that can be read, but are unlikely to be runs."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .table import Table

# This many consecutive rows of zeros, or of repeats, are not chance.
BLOCK = 10


def check_runs(table: Table, outcomes: Sequence[Array], are_totals: bool) -> list[str]:
    """Refuse runs that were never run, or were pasted again. Return warnings of lesser doubts."""
    values = np.hstack(outcomes)
    zeros = np.flatnonzero(~values.any(axis=1))
    warnings = []
    if 0 < len(zeros) < len(values):
        together = np.ptp(zeros) < len(zeros)
        if together and zeros[-1] == len(values) - 1 and (are_totals or len(zeros) >= BLOCK):
            raise InputError(
                f"{_place(table, values, zeros[0], zeros[-1])}: every outcome is zero, as when a "
                "macro stops early. Run the rest, or leave them out (skip_rows)."
            )
        where = (
            f"Every outcome is zero in {len(zeros):,} of the runs, first in "
            f"{_place(table, values, zeros[0], zeros[0])}."
        )
        # A failed run stands apart. Where outcomes are often near zero, a zero may be real.
        others = np.delete(values, zeros, axis=0)
        if are_totals and (np.abs(others.mean(axis=0)) > 3 * others.std(axis=0)).any():
            raise InputError(f"{where} The model failed there: leave them out (skip_rows).")
        if are_totals or (together and len(zeros) >= BLOCK):
            warnings.append(f"{where} If the model failed there, leave them out (skip_rows).")
    return warnings + _repeats(table, values)


def _place(table: Table, values: Array, first: int, last: int) -> str:
    by_row = len(values) == table.rows
    unit, ends = ("row", table.lines[[first, last]]) if by_row else ("run", (first + 1, last + 1))
    span = f"s {ends[0]} to {ends[1]}" if last > first else f" {ends[0]}"
    return f"{table.label}, {unit}{span}"


def _repeats(table: Table, values: Array) -> list[str]:
    rows = np.ascontiguousarray(values).view(f"V{values.shape[1] * values.itemsize}").ravel()
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    if len(firsts) == 1 and len(rows) >= BLOCK:
        raise InputError(
            f"{table.label}: every run has the same outcomes. Run the model again with its "
            "parameters drawn at random."
        )
    origin = firsts[which]
    copied = np.flatnonzero(origin < np.arange(len(rows)))
    # Outcomes that take few values repeat by chance, but not row after row in the same order.
    breaks = np.flatnonzero((np.diff(copied) != 1) | (np.diff(origin[copied]) != 1)) + 1
    edges = np.concatenate([[0], breaks, [len(copied)]])
    longest = int(np.diff(edges).argmax())
    block = copied[edges[longest] : edges[longest + 1]]
    if len(block) >= BLOCK:
        raise InputError(
            f"{_place(table, values, block[0], block[-1])}: these repeat the {len(block):,} runs "
            f"that start {block[0] - origin[block[0]]:,} earlier, which would make the results "
            "look surer than they are. Leave them out (skip_rows)."
        )
    if values.shape[1] > 1 and len(firsts) > 2 * BLOCK and 3 * len(copied) > len(rows):
        return [
            f"Only {len(firsts):,} of the {len(rows):,} runs have outcomes of their own. If the "
            "rest are copies, the standard errors are too small."
        ]
    return []


def run_zero(table: Table) -> list[str]:
    """Runs 0 to 1,000 are usually a deterministic result and then 1,000 runs."""
    runs = table.runs
    if runs is None or runs[0] != 0 or runs.max() != len(runs) - 1 or runs.max() % 50:
        return []
    return [
        f"{table.label}, row {table.lines[0]} is numbered 0, and {len(runs) - 1:,} runs follow. "
        "It was kept: if it is the deterministic result, leave it out (skip_rows)."
    ]
