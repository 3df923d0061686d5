"""What the outcomes are counted in, and for how many people."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..checks.samples import MOST_YEARS
from ..decision.inputs import AmbiguityError
from ..decision.names import key
from .columns import Arm, Column, referring
from .numbers import is_figure
from .vocabulary import COHORT, DALY, LIFE_YEARS, QALY, SCALE, mentions


def outcome(column: Column, is_named: bool) -> Array:
    """A column's numbers, if all are there, and are in the units that the threshold is."""
    if SCALE.search(column.header):
        raise InputError(
            f"{column.place} seems to be in thousands or millions. Multiply it out, so that it is "
            "in the units of the threshold, and take the unit out of the header."
        )
    if mentions(column.header, DALY) and not mentions(column.header, {"averted", "avoided"}):
        raise InputError(
            f"{column.place} holds DALYs, where less is better, but an effect is a gain. Change "
            "their sign, unless they are DALYs averted already, and put 'averted' in the header."
        )
    if is_figure(column.header) and len(column.header) > 5 and not is_named:
        leave = {"It is not a strategy": {"skip_columns": referring([column])}}
        raise AmbiguityError(f"{column.place} is headed by a figure.", leave)
    column.table.column(column.index)  # refuses a bad cell
    return column.values


def cohort_size(columns: Sequence[Column], effects: Array | None, given: float | None) -> float:
    """How many people the outcomes are the totals of: as `given`, or as a column says."""
    for column in (column for column in columns if key(column.header) in COHORT):
        column.assign("unused", "is the size of the cohort")
        size = float(column.values[0])
        if given or (column.values == 1).all():
            break
        # The column stays when someone has divided by it, so the effects have to bear it out.
        if effects is not None and np.ptp(column.values) == 0 and size > 0:
            if np.abs(effects).mean() > MOST_YEARS:
                return size
            if np.abs(effects).mean() < 0.05 * size:
                column.table.note(f"the effects are one person's, so were not divided by {size:,g}")
                break
        raise AmbiguityError(
            f"{column.place}: the outcomes may be totals for this cohort.",
            {"They are": {"cohort_size": size}, "They are one person's": {"cohort_size": 1}},
        )
    return given or 1.0


def currency_of(arms: Sequence[Arm]) -> str | None:
    """The one currency, if any, in the headers or the first cells."""
    rows, own = arms[0].columns[0].table.sheet.head[:20], {arm.columns[0].index for arm in arms}
    text = " ".join(str(cells[n]) for _, cells in rows for n in own if n < len(cells))
    for arm in (arm for arm in arms if re.search(r"[£$€]\d|\d[£$€]", arm.name)):
        text = text.replace(arm.name, "")  # a $50 voucher
    signs = set(re.findall(r"[£$€¥₹₩]|(?<![A-Za-z])(?:GBP|EUR|USD|CAD|AUD|CHF)(?![A-Za-z])", text))
    return signs.pop() if len(signs) == 1 else None


def effect_of(column: Column) -> str | None:
    """What the effects are in, if their header or else their file's name says."""
    for text in (column.header, column.table.label):
        for name, words in (("QALYs", QALY), ("life years", LIFE_YEARS), ("DALYs averted", DALY)):
            if mentions(text, words):
                return name
    return None
