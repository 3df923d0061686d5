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
FAR = 20
DEEPEST = 8
FEWEST_RUNS = 5
# A real run is taken for a summary with no more than this probability.
CHANCE = 1e-4


def rows_above_runs(headers: Sequence[str], values: Array) -> int:
    """How many rows have no run number and lie above run 1, as a row of live formulas does."""
    for header, column in zip(headers, values, strict=True):
        start = int(np.isnan(column).argmin())
        first = column[start : start + 10]
        counts = len(first) >= 3 and first[0] in (0, 1) and (np.diff(first) == 1).all()
        if names_runs(header) and 0 < start <= MOST_ROWS_ABOVE and counts:
            return start
    return 0


def side_tables(values: Array) -> list[int]:
    """The columns, set off by a blank one or by labels, that hold a curve or a few figures."""
    filled = ~np.isnan(values)
    few = min(MOST_ROWS_OF_FIGURES, filled.sum(axis=1).max() / 4)
    spans = groupby(range(len(values)), lambda c: bool(filled[c].any()))
    blocks = [list(span) for used, span in spans if used]
    lengths = [int(filled[block].any(axis=0).sum()) for block in blocks]
    main = next((n for n, length in enumerate(lengths) if length > few), 0)
    found = []
    for n, (block, length) in enumerate(zip(blocks, lengths, strict=True)):
        axis, rest = values[block[0]][filled[block[0]]], values[block[1:]][filled[block[1:]]]
        rises = len(axis) >= 10 and (np.diff(axis) > 0).all() and (np.diff(axis) > 1).any()
        # Runs that were sorted rise too, but not in round steps.
        curve = n > main and rises and not (axis % 10).any() and len(block) > 1
        if length <= few or (curve and (length != lengths[main] or np.abs(rest).max() <= 1)):
            found += block
    return found


def rows_before_strays(lines: Array, values: Array) -> int:
    """How many rows there are before a few stray cells that lie far below the rest."""
    counts = (~np.isnan(values)).sum(axis=0)
    for end in np.flatnonzero(np.diff(lines) > FAR) + 1:
        if len(lines) - end <= MOST_ROWS_OF_FIGURES and counts[end:].max() < max(counts[0], 2):
            return int(end)
    return len(lines)


def unlabelled_summary(values: Array) -> tuple[int, str] | None:
    """Where the runs end and what follows, unless a run could match that by chance."""
    rows = values.shape[1]
    for end in range(max(rows - DEEPEST, FEWEST_RUNS), rows):
        present = np.isfinite(values[:, end]) & np.isfinite(values[:, :end]).all(axis=1)
        # A few columns are evidence enough, and a wide table is slow to sum.
        counts = (np.diff(values[:, : min(end + 1, 20)]) == 1).all(axis=1)
        varied = [c for c in np.flatnonzero(present & ~counts)[:12] if values[c, :end].std() > 0]
        if not varied:
            continue
        runs, row, spread = values[varied, :end], values[varied, end], values[varied, :end].std(1)
        shown = np.array([_last_place(value) for value in row])
        rounded = np.array([min(map(_last_place, column[:5])) for column in runs])
        slack = 0.5 * shown + 1.5 * rounded / np.sqrt(end) + 1e-9 * np.abs(row)
        means = runs.mean(axis=1)
        is_sum = (np.abs(row - means * end) <= slack + 1.5 * rounded * np.sqrt(end)).all()
        if is_sum and (np.abs(row - means) > 6 * spread).any():
            return end, "totals"
        chance = np.minimum(slack / spread, 1).prod() * (1 if end == rows - 1 else DEEPEST)
        if (np.abs(row - means) <= slack).all() and chance < CHANCE:
            return end, "means"
    return None


def _last_place(value: float) -> float:
    """The unit of the last decimal that `value` was written with."""
    return next((10.0**-n for n in range(13) if round(float(value), n) == value), 0.0)


def counts_runs(name: str, values: Array, is_first: bool, is_said: bool) -> bool:
    known = values[~np.isnan(values)]
    if is_said:
        return len(np.unique(known)) == len(known)
    if (known[:50] % 1).any() or (known % 1).any() or len(np.unique(known)) < len(known):
        return False
    whole_range = bool(known.min() in (0, 1) and np.ptp(known) < len(values))
    if names_runs(name) and (is_first or key(name) in RUN) and not name.isdigit():
        return len(name) != 1 or whole_range or bool((np.diff(known) > 0).all())
    return whole_range and len(known) >= 10


def numbers_within(labels: list[str], rows: int) -> Array | None:
    """The numbers in labels such as 'run 12', if each row has its own."""
    numbers = [int(found[1]) for x in labels if (found := re.fullmatch(r"\D*(\d{1,12})", x))]
    return np.array(numbers, dtype=float) if len(set(numbers)) == rows else None
