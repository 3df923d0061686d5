"""What a model assumed, or a file was taken to hold, as results record it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, get_args

from pydantic import JsonValue

from ...core.errors import InputError
from ...core.models import Record
from .names import quoted

Holds = Literal["cost", "effect", "net benefit", "parameter", "output", "unused"]
_TITLES = {
    "cost": "Costs",
    "effect": "Effects",
    "net benefit": "Net benefits",
    "parameter": "Parameters",
    "output": "Other outputs",
    "unused": "Not used",
}


# Some fields of a layout, with their values.
Settings = dict[str, Any]
MOST_READINGS = 9


class AmbiguityError(InputError):
    """Files that can be read in several ways. `readings` has the layout for each, by its label."""

    def __init__(
        self, doubt: str, readings: Mapping[str, Settings] | None = None, field: str | None = None
    ) -> None:
        self.doubt, self.readings = doubt, dict(list((readings or {}).items())[:MOST_READINGS])
        super().__init__(self.worded(_as_keywords), field)

    def worded(self, write: Callable[[Settings], str]) -> str:
        """The message, with each reading as `write` gives it."""
        lines = [f"\n  {label}:\n    {write(each)}" for label, each in self.readings.items()]
        return f"{self.doubt} Say which is meant.{''.join(lines)}"


def _as_keywords(settings: Settings) -> str:
    """As both Python and a TOML table take them."""
    return ", ".join(f"{k} = {json.dumps(x, ensure_ascii=False)}" for k, x in settings.items())


class ModelInput(Record):
    """One parameter, or those of a joint table, with the model file's distribution or value."""

    parameters: list[str]
    value: JsonValue


class ColumnRole(Record):
    """What was made of one column. `detail` is its strategy, or else the reason for its role.

    A net benefit has a `unit`, and the `threshold` that it was computed at, if that is known.
    """

    file: str
    column: str
    header: str
    role: Holds
    detail: str
    threshold: float | None = None
    unit: Literal["money", "health"] | None = None


class ColumnPreview(Record):
    """A column's first `values`. `field` is that of a layout which would say its role."""

    letter: str
    header: str
    values: list[str]
    field: str
    detail: str


class SheetPreview(Record):
    """A sheet of the `file` that was given for some role, and the `role` that it was read in.

    `rows` has the start of each of its first rows. `rest` is the range of any columns beyond
    `columns`.
    """

    file: str
    title: str | None
    label: str
    role: str
    header_row: int | None
    rows: dict[int, str]
    columns: list[ColumnPreview]
    rest: str


def describe_roles(roles: Sequence[ColumnRole]) -> list[str]:
    """A sentence for each role, with the columns that have it."""
    groups: dict[str, dict[str, list[str]]] = {}
    for each in sorted(roles, key=lambda each: get_args(Holds).index(each.role)):
        title = _TITLES[each.role]
        if each.role == "net benefit":
            at = "an unstated threshold" if each.threshold is None else f"{each.threshold:,.10g}"
            title += f", in {'health' if each.unit == 'health' else 'money'}, at {at}"
        reason = each.detail if each.role in ("output", "unused") else ""
        names = groups.setdefault(title, {}).setdefault(reason, [])
        names.append(each.header or f"column {each.column}")

    def clause(reason: str, names: list[str]) -> str:
        names = list(dict.fromkeys(names))
        return f"{'each of ' * bool(reason and names[1:])}{quoted(names)} {reason}".strip()

    return [
        f"{title}: {'; '.join(clause(*each) for each in by_reason.items())}."
        for title, by_reason in groups.items()
    ]
