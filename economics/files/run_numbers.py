"""Recognising the column that numbers the runs."""

import re

import numpy as np

from ..arrays import Array
from ..decision.names import RUN, key
from .vocabulary import names_runs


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
