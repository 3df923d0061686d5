"""The costs, effects or net benefits of every strategy, as a table holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import InputError
from ..arrays import Array
from .table import Table
from .vocabulary import SCALE, mentions, split_role

NAME_THEM = "Name the columns (cost_columns and effect_columns)."


@dataclass
class Outcome:
    """One outcome of every strategy, with a row for each run.

    `strategies` are the `headers` less words such as cost. `runs` are the run numbers, if known.
    `spare` are columns of the table that were found to be results, though of no strategy.
    """

    table: Table
    headers: list[str]
    strategies: list[str]
    values: Array
    runs: Array | None
    columns: list[int] = field(default_factory=list)
    spare: list[int] = field(default_factory=list)

    def keep(self, positions: Sequence[int]) -> None:
        self.spare += [column for n, column in enumerate(self.columns) if n not in positions]
        self.columns = [self.columns[position] for position in positions]
        self.headers = [self.headers[position] for position in positions]
        self.strategies = [self.strategies[position] for position in positions]
        self.values = self.values[:, positions]


def outcome(table: Table, columns: Sequence[int], role: set[str]) -> Outcome:
    """The outcome in `columns`, each of which is a strategy."""
    if not columns:
        raise InputError(f"{table.label} has no columns of numbers besides the run numbers.")
    if len(columns) > max(table.rows, 5):
        raise InputError(
            f"{table.label} has {len(columns):,} columns and only {table.rows} rows. It should "
            "have a row for each run and a column for each strategy: transpose it."
        )
    headers = [table.headers[column] for column in columns]
    for column in columns:
        check_units(table, column)
    splits = [split_role(header, role) for header in headers]
    stems = [split[0] for split in splits if split] if all(splits) else headers
    values = np.column_stack([table.column(column) for column in columns])
    return Outcome(table, headers, stems, values, table.runs, list(columns))


def check_units(table: Table, column: int) -> None:
    """Refuse an outcome that is not in the units that the threshold is."""
    header = table.headers[column]
    if SCALE.search(header):
        raise InputError(
            f"{table.place(None, column)} seems to be in thousands or millions. Multiply it out, "
            "so that it is in the units of the threshold, and take the unit out of the header."
        )
    if mentions(header, {"daly", "dalys"}) and not mentions(header, {"averted", "avoided"}):
        raise InputError(
            f"{table.place(None, column)} holds DALYs, where less is better, but an effect is a "
            "gain. Change their sign, unless they are DALYs averted already, and put 'averted' in "
            "the header."
        )
