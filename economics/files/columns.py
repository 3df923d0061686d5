"""Columns with a value for each run, and the strategies that are made of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.inputs import AmbiguityError, Settings
from ..decision.names import quoted
from .sheets import HEAD_ROWS
from .table import Table
from .vocabulary import MEASURES, split_role
from .workbooks import column_letters

MOST_NAMED = 8


@dataclass(eq=False)
class Column:
    """A column of `table`, or in a long table the part of it that is one `strategy`'s."""

    table: Table
    index: int
    values: Array
    strategy: str | None = None

    @property
    def header(self) -> str:
        return self.table.headers[self.index]

    @property
    def place(self) -> str:
        return self.table.place(None, self.index)

    @property
    def is_free(self) -> bool:
        """Whether it has no role yet."""
        return self.index not in self.table.roles

    def assign(self, role: str, detail: str = "", **more: Any) -> None:
        self.table.assign([self.index], role, detail, **more)


@dataclass(eq=False)
class Arm:
    """A strategy with its cost and effect, or its net benefit at each threshold.

    `name` is its `header` less words such as cost. An arm `is_odd` if it is not headed as most are.
    """

    name: str
    header: str
    columns: list[Column]
    is_odd: bool = False


def arms_of(columns: Sequence[Column], role: str, headers: Sequence[str] = ()) -> list[Arm]:
    """An arm for each of `columns`, which hold one outcome."""
    headers = headers or [column.header for column in columns]
    splits = [split_role(header, MEASURES[role]) for header in headers]
    names = [split.subject for split in splits if split] if all(splits) else headers
    return [
        Arm(column.strategy or name, header, [column])
        for column, name, header in zip(columns, names, headers, strict=True)
    ]


def sides(arms: Sequence[Arm]) -> list[list[Column]]:
    """The arms' costs and then their effects, or their net benefits at each threshold."""
    return [list(side) for side in zip(*(arm.columns for arm in arms), strict=False)]


def head(columns: Iterable[Column]) -> Array:
    """The first runs of `columns`, as evidence of what they are. A bad cell is NaN."""
    return np.array([column.values[:HEAD_ROWS] for column in columns]).T


def equal(a: Array, b: Array, spread: Array | float) -> Array:
    """Whether columns agree but for rounding, which is small beside `spread`."""
    slack = 0.05 * spread + 1e-9 * (1 + np.abs(b).mean(axis=0))
    return np.asarray(np.abs(a - b).mean(axis=0) <= slack)


def listed(columns: Iterable[Column], most: int = 6) -> str:
    return quoted(list(dict.fromkeys(column.header for column in columns)), most)


def referring(columns: Sequence[Column]) -> list[str]:
    """`columns` as a layout gives them: by name if that is short and certain, or else by place."""
    places = dict.fromkeys((column.table, column.index) for column in columns)
    names = [table.headers[index] for table, index in places]
    is_own = all(table.headers.count(table.headers[index]) == 1 for table, index in places)
    if is_own and len(names) <= MOST_NAMED and all(re.fullmatch(r"\w[^,=:]{3,}", x) for x in names):
        return names
    spans = []
    for (table, _), run in groupby(enumerate(places), lambda x: (x[1][0], x[1][1] - x[0])):
        letters = [column_letters(index) for _, (_, index) in run]
        spans.append(f"{table.part}={':'.join([letters[0], *letters[1:][-1:]])}")
    return spans


def naming(outcomes: Sequence[Sequence[Column]]) -> Settings:
    """The layout that takes these as the costs and the effects, or as the net benefits."""
    fields = ["cost_columns", "effect_columns"] if outcomes[1:] else ["net_benefit_columns"]
    return dict(zip(fields, map(referring, outcomes), strict=True))


def ambiguous(doubt: str, *readings: Sequence[Sequence[Column]]) -> AmbiguityError:
    """A refusal with the options for each reading, which is given as `sides` are."""
    offered = {" with ".join(map(listed, each)): naming(each) for each in readings if each}
    return AmbiguityError(f"{readings[0][0][0].table.label}: {doubt}", offered)


def align(table: Table, columns: Sequence[Column], first: Table) -> None:
    """Put the runs of a table's `columns` in the order of `first`, by number if both have them."""
    if table.size != first.size:
        extents = (
            f"{x.label} has {x.size:,} runs (rows {x.lines[0]} to {x.lines[-1]})"
            for x in (first, table)
        )
        raise InputError(
            f"{', but '.join(extents)}. Every file needs one row for each run: look for a missing "
            "run or value, or a row of means at the foot. If the runs go across, transpose it."
        )
    runs, wanted = table.runs, first.runs
    if runs is None or wanted is None:
        return _check_order(first, table)
    if {runs.min(), wanted.min()} == {0, 1}:  # R counts from 1, and Python from 0
        runs = runs - runs.min() + wanted.min()
    if (strays := np.flatnonzero(~np.isin(runs, wanted))).size:
        line = f", row {table.lines[strays[0]]}" if table.size == table.rows else ""
        raise InputError(
            f"{table.label}{line}: run {runs[strays[0]]:.0f} is not in {first.label}. "
            "The files need the same runs; if the numbers mean nothing, delete their column."
        )
    if not np.array_equal(runs, wanted):
        table.note("its rows were matched by their run numbers")
        order = np.argsort(runs)[np.argsort(np.argsort(wanted))]
        for column in columns:
            column.values = column.values[order]
    return None


def _check_order(*tables: Table) -> None:
    """Without run numbers, sorting or a missing run would put the files out of line."""
    for table, other in (tables, tables[::-1]):
        if table.runs is not None and (falls := np.flatnonzero(np.diff(table.runs) < 0)).size:
            raise InputError(
                f"{table.label}, row {table.lines[falls[0] + 1]}: the run numbers are out of "
                f"order, and {other.label} has none to match them with. Sort the rows by run "
                "number, or number the runs in every file."
            )
        if table.gaps and other.gaps and table.gaps != other.gaps:
            raise InputError(
                f"{table.label}, row {table.lines[table.gaps[0] - 1] + 1}, column A: the cell is "
                f"empty, and {other.label} has gaps elsewhere. Put the values in, or delete the "
                "blank rows."
            )
