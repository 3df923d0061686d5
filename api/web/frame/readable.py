"""A view's blocks as a page shows them: in the form's words, and no wider than the page."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ....core.estimate import Estimate
from ....core.wording import spaced
from ....service.views.blocks import Block, Column, Notice, Table, Text
from ....service.views.render.layout import lay_out
from ....simulators.builtin import BUILTINS
from ....simulators.builtin.descriptions import Description
from ..forms.labels import labels_of, with_labels, with_places

_MOST_COLUMNS, _COLUMNS_ON_A_PHONE, _MOST_ROWS_TO_TURN = 8, 4, 5
_CHARACTERS_ACROSS = 140
_DECISIONS = {"success": "chance of success", "reject": "chance of rejecting"}


def in_page_words(blocks: Iterable[Block], simulator: str | None) -> list[Block]:
    """Labels in place of keys and options. A table's CSV file keeps the names."""
    labels = labels_of(simulator)
    outputs = {}
    if labels:
        about = BUILTINS[(simulator or "").removeprefix("builtin:")].module().About
        outputs = {**_DECISIONS, **Description.named, **about.named}
    return [_reworded(block, labels, outputs) for block in blocks]


def _reworded(block: Block, labels: Mapping[str, str], outputs: Mapping[str, str]) -> Block:
    if isinstance(block, Notice):
        return replace(block, text=with_labels(block.text, labels))
    if isinstance(block, Text):
        return replace(block, text=with_places(block.text, labels))
    if not isinstance(block, Table):
        return block

    is_simulated = _has_estimates(block)

    def named(column: Column, is_key: bool) -> Column:
        if is_key or column.group == "Design":
            label = labels.get(column.label)
        elif column.group:  # an objective or a constraint, which may share an output's name
            return replace(column, label=spaced(column.label)) if labels else column
        elif labels and column.label.startswith("conclusion="):
            label = column.label.replace("=", ": ", 1)
        else:
            label = (outputs.get(column.label) if is_simulated else "") or labels.get(column.label)
        return replace(column, label=label[0].upper() + label[1:]) if label else column

    columns = [named(column, index < block.keys) for index, column in enumerate(block.headers)]
    return replace(block, columns=columns, note=with_places(block.note, labels))


def _has_estimates(table: Table) -> bool:
    return any(isinstance(cell, Estimate) for row in table.rows for cell in row)


def _is_narrow(table: Table) -> bool:
    """Whether it holds plain numbers that fit across a page, however many columns they are in."""
    every = range(len(table.rows))
    return not _has_estimates(table) and len(lay_out(table, every, _CHARACTERS_ACROSS)) == 1


def is_turned(table: Table) -> bool:
    """Whether a table is so wide and short that its columns are better shown as rows."""
    most = _MOST_ROWS_TO_TURN if len(table.columns) > _MOST_COLUMNS else 2
    is_short = len(table.columns) > _COLUMNS_ON_A_PHONE and 0 < len(table.rows) <= most
    return is_short and not (table.keys > 1 and _is_narrow(table))


def in_parts(table: Table) -> list[Table]:
    """A wide table as several that fit, each with the columns that identify a row."""
    keys, rest = list(range(table.keys)), list(range(table.keys, len(table.columns)))
    if len(table.columns) <= _MOST_COLUMNS or not rest or _is_narrow(table):
        return [table]
    width = max(_MOST_COLUMNS - table.keys, 3)
    parts = []
    for start in range(0, len(rest), width):
        shown = keys + rest[start : start + width]
        part = replace(
            table,
            title=table.title if start == 0 else "The same, continued",
            columns=[table.columns[index] for index in shown],
            rows=[[row[index] for index in shown] for row in table.rows],
            note=table.note if start + width >= len(rest) else "",
        )
        parts.append(part)
    return parts
