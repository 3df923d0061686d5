"""What lies around the runs on a sheet: rows above the first, and other tables beside them.

`values` is columns by rows, with NaN where a cell holds no number.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..arrays import Array
from .vocabulary import names_runs

MOST_ROWS_ABOVE = 5
MOST_ROWS_OF_FIGURES = 20


def rows_above_runs(headers: Sequence[str], values: Array) -> int:
    """How many rows have no run number and lie above run 1, as a row of live formulas does."""
    for header, column in zip(headers, values, strict=True):
        start = int(np.isnan(column).argmin())
        if names_runs(header) and 0 < start <= MOST_ROWS_ABOVE and _counts(column[start:]):
            return start
    return 0


def side_tables(headers: Sequence[str], values: Array) -> list[list[int]]:
    """Blocks of columns, after a blank one, that hold a curve or a few figures and not runs."""
    filled = ~np.isnan(values)
    spans = groupby(range(len(headers)), lambda c: bool(headers[c] or filled[c].any()))
    blocks = [[c for c in span if filled[c].any()] for used, span in spans if used]
    blocks = [block for block in blocks if block]
    lengths = [int(filled[block].any(axis=0).sum()) for block in blocks]
    found = []
    for block, length in zip(blocks[1:], lengths[1:], strict=True):
        few = length <= min(MOST_ROWS_OF_FIGURES, lengths[0] / 4)
        axis, rest = values[block[0]][filled[block[0]]], values[block[1:]][filled[block[1:]]]
        rises = len(axis) >= 10 and (np.diff(axis) > 0).all() and (np.diff(axis) > 1).any()
        # Runs that were sorted rise too, but not in round steps.
        curve = rises and not (axis % 10).any() and len(block) > 1
        if few or (curve and (length != lengths[0] or ((rest >= 0) & (rest <= 1)).all())):
            found.append(block)
    return found


def _counts(column: Array) -> bool:
    head = column[:10]
    return len(head) >= 3 and head[0] in (0, 1) and bool((np.diff(head) == 1).all())
