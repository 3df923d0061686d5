"""Rows that can be read, but are unlikely to be runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.inputs import AmbiguityError

# This many consecutive rows of zeros, or of repeats, are not chance.
BLOCK = 10
MOST_LISTED = 200
# The positions of some rows, and what is wrong with them.
Doubts = Iterator[tuple[NDArray[np.intp], str]]


@dataclass(frozen=True)
class Runs:
    """The outcomes in a file, with a row for each run, and the runs' `numbers` if they have any.

    `lines` is each run's row in the file, unless it has several. The user vouches for those `kept`.
    """

    label: str
    values: Array
    numbers: Array | None
    lines: Array | None
    are_totals: bool
    kept: Sequence[range]


def rows_that_are_not_runs(runs: Runs) -> None:
    values, by_row = runs.values, runs.lines is not None
    if len(values) >= BLOCK and not np.ptp(values, axis=0).any():
        raise InputError(
            f"{runs.label}: every run has the same outcomes. Run the model again with its "
            "parameters drawn at random."
        )
    for places, fault in (
        *_zeros(values, runs.are_totals),
        *_repeats(values),
        *_base(runs.numbers, values),
    ):
        rows = places + 1 if runs.lines is None else runs.lines[places]
        if any(int(rows[0]) in span for span in runs.kept):
            continue
        spans = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        listed = [f"{span[0]}:{span[-1]}" if span[1:].size else str(span[0]) for span in spans]
        readings = {"They are runs": {"keep_rows": [f"{rows[0]}:{rows[-1]}"]}}
        if by_row and len(listed) <= MOST_LISTED:
            readings = {"Leave them out": {"skip_rows": listed}} | readings
        shown = ", ".join([*listed[:5], "..."] if listed[5:] else listed).replace(":", " to ")
        unit = ("row" if by_row else "run") + ("s" if rows[1:].size else "")
        raise AmbiguityError(f"{runs.label}, {unit} {shown}: {fault}", readings)


def _zeros(values: Array, are_totals: bool) -> Doubts:
    zeros = np.flatnonzero(~values.any(axis=1))
    # Increments are often zero in earnest, but not row after row.
    is_block = len(zeros) >= BLOCK and np.ptp(zeros) < len(zeros)
    if 0 < len(zeros) < len(values) and (are_totals or is_block):
        yield zeros, "every outcome is zero, as when the model fails or a macro stops early."


def _repeats(values: Array) -> Doubts:
    rows = np.ascontiguousarray(values).view(f"V{values.shape[1] * values.itemsize}").ravel()
    _, firsts, which, counts = np.unique(rows, True, True, True)
    origin, surer = firsts[which], "which would make the results look surer than they are."
    copied = np.flatnonzero(origin < np.arange(len(rows)))
    # Outcomes that take few values repeat by chance, but not row after row in the same order.
    breaks = np.flatnonzero((np.diff(copied) != 1) | (np.diff(origin[copied]) != 1)) + 1
    if len(block := max(np.split(copied, breaks), key=len)) >= BLOCK:
        earlier = block[0] - origin[block[0]]
        yield block, f"these repeat the {len(block):,} runs that start {earlier:,} earlier, {surer}"
    stuck = np.flatnonzero(np.diff(which) == 0) + 1
    by_chance = ((counts / len(rows)) ** 2).sum()
    if len(firsts) > 2 * BLOCK and len(stuck) / len(rows) > by_chance + 0.2:
        yield stuck, f"each repeats the run above it, {surer}"


def _base(runs: Array | None, values: Array) -> Doubts:
    """Runs 0 to 1,000 are usually a deterministic result and then 1,000 runs."""
    is_extra = (
        runs is not None and runs[0] == 0 and runs.max() == len(runs) - 1 and len(runs) % 50 == 1
    )
    if is_extra and (np.abs(values[0] - values.mean(axis=0)) <= values.std(axis=0)).all():
        yield np.array([0]), "this is numbered 0, and may be the deterministic result."
