"""The costs, effects or net benefits of every strategy, as a table holds them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..checks.samples import MOST_YEARS
from ..decision.names import key
from .table import Table
from .vocabulary import (
    COHORT,
    COST,
    DALY,
    EFFECT,
    LIFE_YEARS,
    NET_BENEFIT,
    QALY,
    SCALE,
    TOTAL,
    UNDISCOUNTED,
    UTILITY,
    mentions,
    split_role,
)

MEASURES = {"cost": COST, "effect": EFFECT, "net benefit": NET_BENEFIT}
NAME_THEM = "Name the columns (cost_columns and effect_columns)."


@dataclass
class Outcome:
    """One outcome of every strategy, with a row for each run.

    `strategies` are the `headers` less words such as cost. `runs` are the run numbers, if known.
    Net benefits have a `unit`, and the `threshold` that they were computed at, if it is known.
    """

    table: Table
    role: str
    headers: list[str]
    strategies: list[str]
    values: Array
    runs: Array | None
    columns: list[int]
    threshold: float | None = None
    unit: Literal["money", "health"] | None = None

    def keep(self, positions: Sequence[int]) -> None:
        self.columns = [self.columns[position] for position in positions]
        self.headers = [self.headers[position] for position in positions]
        self.strategies = [self.strategies[position] for position in positions]
        self.values = self.values[:, positions]

    def assign(self) -> None:
        is_long = len(set(self.columns)) < len(self.columns)
        more = {"threshold": self.threshold, "unit": self.unit}
        for column, name in zip(self.columns, self.strategies, strict=True):
            self.table.assign([column], self.role, "" if is_long else name, **more)


def outcome(
    table: Table, columns: Sequence[int], role: str, headers: Sequence[str] = ()
) -> Outcome:
    """The outcome in `columns`, each of which is a strategy."""
    if not columns:
        raise InputError(f"{table.label} has no columns of numbers besides the run numbers.")
    if len(columns) > max(table.rows, 5):
        raise InputError(
            f"{table.label} has {len(columns):,} columns and only {table.rows} rows. It should "
            "have a row for each run and a column for each strategy: transpose it."
        )
    headers = list(headers) or [table.headers[column] for column in columns]
    for column in columns:
        check_units(table, column)
    splits = [split_role(header, MEASURES[role]) for header in headers]
    stems = [split[0] for split in splits if split] if all(splits) else headers
    values = np.column_stack([table.column(column) for column in columns])
    return Outcome(table, role, headers, stems, values, table.runs, list(columns))


def is_utility(table: Table, column: int) -> bool:
    """Whether a column holds the utility of a health state, rather than a total."""
    return mentions(table.headers[column], UTILITY) and not (table.head([column]) > 1).any()


def preferred(table: Table, rivals: list[int]) -> list[int]:
    """Those of a strategy's costs, or of its effects, that a decision would rest on."""

    def having(words: set[str]) -> list[int]:
        return [column for column in rivals if mentions(table.headers[column], words)]

    # heemod marks the ones that the model declared with a point.
    rivals = [column for column in rivals if table.headers[column].startswith(".")] or rivals
    rivals = [column for column in rivals if column not in having(UNDISCOUNTED)] or rivals
    rivals = [column for column in rivals if not is_utility(table, column)] or rivals
    rivals = having(QALY) or rivals
    if len(having(LIFE_YEARS)) in (0, len(rivals)):
        rivals = having({"discounted"}) or rivals
        # A column far smaller than a total is a part of it. A larger one may be the one meant.
        sizes = dict(zip(rivals, np.abs(table.head(rivals)).mean(axis=0), strict=True))
        least = min((sizes[column] for column in having(TOTAL)), default=0)
        others = [c for c in rivals if sizes[c] > least / 2 and not np.isclose(sizes[c], least)]
        rivals = sorted({*having(TOTAL), *others}) if least else rivals
    return rivals


def cohort_size(outcomes: Sequence[Outcome], given: float | None) -> float:
    """How many people the outcomes are the totals of: as `given`, or as a column says."""
    table, effect = outcomes[-1].table, np.abs(outcomes[-1].values).mean()
    for column in (c for c in table.columns if key(table.headers[c]) in COHORT):
        table.assign([column], "unused", "is the size of the cohort")
        sizes = table.raw(column)
        if given or (sizes == 1).all():
            break
        # The column stays when someone has divided by it, so the effects have to bear it out.
        if outcomes[-1].role == "effect" and np.ptp(sizes) == 0:
            if effect > MOST_YEARS and sizes[0] > 0:
                return float(sizes[0])
            if effect < 0.05 * sizes[0]:
                table.warnings.append(
                    f"{table.place(None, column)} gives a cohort of {sizes[0]:,g}, but the effects "
                    "are one person's in size, and were not divided by it (cohort_size)."
                )
                break
        raise InputError(
            f"{table.place(None, column)}: the outcomes may be totals for this cohort, or may be "
            "one person's. Give the number to divide them by, or 1 (cohort_size).",
            "cohort_size",
        )
    return given or 1.0


def currency_of(found: Outcome) -> str | None:
    """The one currency, if any, in the headers or the first cells."""
    rows = [cells for _, cells in found.table.sheet.head[:20]]
    text = " ".join(str(cells[c]) for cells in rows for c in set(found.columns) if c < len(cells))
    signs = set(re.findall(r"[£$€¥₹₩]|(?<![A-Za-z])(?:GBP|EUR|USD|CAD|AUD|CHF)(?![A-Za-z])", text))
    return signs.pop() if len(signs) == 1 else None


def effect_of(found: Outcome) -> str | None:
    """What the effects are in, if their headers or else their file's name say."""
    for text in (found.table.headers[found.columns[0]], found.table.label):
        for name, words in (("QALYs", QALY), ("life years", LIFE_YEARS), ("DALYs averted", DALY)):
            if mentions(text, words):
                return name
    return None


def check_units(table: Table, column: int) -> None:
    """Refuse an outcome that is not in the units that the threshold is."""
    header = table.headers[column]
    if SCALE.search(header):
        raise InputError(
            f"{table.place(None, column)} seems to be in thousands or millions. Multiply it out, "
            "so that it is in the units of the threshold, and take the unit out of the header."
        )
    if mentions(header, DALY) and not mentions(header, {"averted", "avoided"}):
        raise InputError(
            f"{table.place(None, column)} holds DALYs, where less is better, but an effect is a "
            "gain. Change their sign, unless they are DALYs averted already, and put 'averted' in "
            "the header."
        )
