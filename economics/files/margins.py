"""What lies around the runs on a sheet: rows above and below, their numbers, and other tables.

`values` is columns by rows, with NaN where a cell holds no number.
"""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...core.arrays import Array
from ..decision.names import RUN, key
from .vocabulary import names_runs

MOST_ROWS_ABOVE = 5
MOST_ROWS_OF_FIGURES = 20
DEEPEST = 8
FEWEST_RUNS = 5
# A real run is taken for a summary with no more than this probability.
CHANCE = 1e-4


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


def unlabelled_summary(values: Array) -> tuple[int, str, bool] | None:
    """Where the runs end in `values` (columns by rows), what follows, and whether that is sure.

    It is not sure when the numbers are so coarse that a run could match the means by chance.
    """
    rows = values.shape[1]
    for end in range(max(rows - DEEPEST, FEWEST_RUNS), rows):
        present = np.isfinite(values[:, end]) & np.isfinite(values[:, :end]).all(axis=1)
        # A few columns are evidence enough, and a wide table is slow to sum.
        counts = (np.diff(values[:, : min(end + 1, 20)]) == 1).all(axis=1)
        varied = [column for column in np.flatnonzero(present)[:12] if not counts[column]]
        runs = values[varied, :end]
        spread = runs.std(axis=1)
        runs, row, spread = runs[spread > 0], values[varied, end][spread > 0], spread[spread > 0]
        if not len(runs):
            continue
        shown = np.array([_last_place(value) for value in row])
        rounded = np.array([min(map(_last_place, column[:5])) for column in runs])
        slack = 0.5 * shown + 1.5 * rounded / np.sqrt(end) + 1e-9 * np.abs(row)
        means = runs.mean(axis=1)
        if (np.abs(row - means * end) <= slack + 1.5 * rounded * np.sqrt(end)).all() and (
            np.abs(row - means) > 6 * spread
        ).any():
            return end, "totals", True
        if (np.abs(row - means) <= slack).all():
            sure = np.minimum(slack / spread, 1).prod() < CHANCE / (
                1 if end == rows - 1 else DEEPEST
            )
            if sure or end == rows - 1:
                return end, "means", bool(sure)
    return None


def _last_place(value: float) -> float:
    """The unit of the last decimal that `value` was written with."""
    return next(
        (10.0**-places for places in range(13) if round(float(value), places) == value), 0.0
    )


def counts_runs(name: str, values: Array, is_first: bool) -> bool:
    known = values[~np.isnan(values)]
    if (known[:50] % 1).any() or (known % 1).any() or len(np.unique(known)) < len(known):
        return False
    whole_range = bool(known.min() in (0, 1) and np.ptp(known) < len(values))
    if names_runs(name) and (is_first or key(name) in RUN) and not name.isdigit():
        return len(name) != 1 or whole_range or bool((np.diff(known) > 0).all())
    return whole_range and len(known) >= 10


def numbers_within(labels: list[str], rows: int) -> Array | None:
    """The numbers in labels such as 'run 12', if each row has its own."""
    numbers = [
        int(found[1]) for label in labels if (found := re.fullmatch(r"\D*(\d{1,12})", label))
    ]
    return np.array(numbers, dtype=float) if len(set(numbers)) == rows else None
