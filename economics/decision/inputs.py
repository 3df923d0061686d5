"""What a model assumed, or a file was taken to hold, as results record it."""

from collections.abc import Sequence
from typing import Literal, get_args

from pydantic import JsonValue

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
