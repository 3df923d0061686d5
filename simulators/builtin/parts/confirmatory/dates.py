"""The dates of the looks."""

from typing import Any

import numpy as np

from ..trial import Array
from .cohort import Cohort
from .plan import Plan, Wait


def date_of_look(
    plan: Plan, look: int, cohort: Cohort, previous: Array, raised: dict[Wait, Array]
) -> tuple[Array, Array]:
    """The date of a look in each trial, and whether it waited for events that never came.

    Such a look takes place at its latest date, or else once nothing more will happen.
    """
    rules = plan.looks[look]
    is_last = look == len(plan.looks) - 1
    found = [cohort.date_of(x, raised.get(x) if is_last else None) for x in plan.waits[look]]
    if rules.date:
        found.append((np.full(cohort.trials, rules.date), np.zeros(cohort.trials, bool)))
    date = previous
    is_short: Any = np.zeros(cohort.trials, bool)
    if found:
        dates, shorts = map(np.array, zip(*found, strict=True))
        date, is_short = dates.max(axis=0), shorts.any(axis=0)
        if rules.whichever == "earlier":
            is_short = shorts.all(axis=0)
            date = np.where(is_short, date, np.where(shorts, np.inf, dates).min(axis=0))
    for wait in plan.least[look]:
        date = np.maximum(date, cohort.date_of(wait)[0])
    date = np.maximum(date, previous + rules.gap)
    if rules.latest:
        date = np.maximum(np.where(is_short, rules.latest, date.clip(0, rules.latest)), previous)
        is_short = np.zeros_like(is_short)
    return date, is_short
