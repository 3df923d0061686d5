"""Recognising unlabelled means or totals below the runs."""

import numpy as np

from ..arrays import Array

DEEPEST = 8
FEWEST_RUNS = 5
# A real run is taken for a summary with no more than this probability.
CHANCE = 1e-4


def unlabelled_summary(values: Array) -> tuple[int, str, bool] | None:
    """Where the runs end in `values` (columns by rows), what follows, and whether that is sure.

    It is not sure when the numbers are so coarse that a run could match the means by chance.
    """
    rows = values.shape[1]
    for end in range(max(rows - DEEPEST, FEWEST_RUNS), rows):
        present = np.isfinite(values[:, end]) & np.isfinite(values[:, :end]).all(axis=1)
        # A few columns are evidence enough, and a wide table is slow to sum.
        varied = [c for c in np.flatnonzero(present)[:12] if not _is_counter(values[c, : end + 1])]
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


def _is_counter(column: Array) -> bool:
    return bool((np.diff(column[:20]) == 1).all())


def _last_place(value: float) -> float:
    """The unit of the last decimal that `value` was written with."""
    return next(
        (10.0**-places for places in range(13) if round(float(value), places) == value), 0.0
    )
