"""The parameters that were drawn in each run."""

from collections.abc import Sequence

from ...core.errors import InputError
from ..arrays import Array
from .long import LongTable
from .outcomes import Outcome
from .results import result_columns
from .table import Table

MOST_LISTED = 200


def read_parameters(
    table: Table, long: LongTable | None, named: Sequence[str], outcomes: Sequence[Outcome]
) -> tuple[dict[str, Array], list[str]]:
    """The columns that are `named`, or else all that are not results; and notes that say which."""
    columns, notes = table.positions(named), []
    if not columns:
        used = {column for each in outcomes if each.table is table for column in each.columns}
        rest = [column for column in table.columns if column not in used]
        results = result_columns(table, rest, outcomes) if used else []
        columns = [column for column in rest if column not in results]
        if results:
            listed = _listed([table.headers[column] for column in results])
            notes.append(f"Left out as results rather than parameters: {listed}.")
    drawn: dict[str, Array] = {}
    for column in columns:
        values = long.per_run(column) if long else table.column(column)
        name = table.headers[column]
        if not name:
            raise InputError(f"{table.place(None, column)} has no name. Give it one, or delete it.")
        if name in drawn:
            raise InputError(
                f"{table.place(None, column)} repeats the name of an earlier column, with "
                "other numbers. Give each parameter its own name."
            )
        if values is not None:
            drawn[name] = values
    if drawn:
        notes.append(f"Parameters ({len(drawn)}): {_listed(list(drawn))}.")
    return drawn, notes


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(f"'{name}'" for name in names[:MOST_LISTED]) + more
