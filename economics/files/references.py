"""How a layout refers to columns: by name, letter, number or range, and perhaps by file."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...core.errors import InputError
from ..decision.names import find
from .layout import Layout, Role
from .workbooks import column_index

Span = Sequence[int]
# The label and the headers of each table.
Headed = Mapping[Role, tuple[str, Sequence[str]]]
_END = r"([A-Z]{1,3}|[1-9]\d{0,4})"
_OUTCOMES: tuple[Role, ...] = ("data", "costs", "effects", "net_benefits")
# The tables that each field may refer to, in the order that they are tried.
_FIELDS: dict[str, tuple[Role, ...]] = {
    "cost_columns": ("costs", "data"),
    "effect_columns": ("effects", "data"),
    "net_benefit_columns": ("net_benefits", "data"),
    "parameter_columns": ("parameters", *_OUTCOMES),
    "skip_columns": (*_OUTCOMES, "parameters"),
    "run_columns": (*_OUTCOMES, "parameters"),
    "strategy_columns": _OUTCOMES,
}


def _by_place(text: str, width: int) -> Span:
    """The positions in C, 3, R:AF or 18:32."""
    found = re.fullmatch(rf"{_END}(?: *: *{_END})?", text.strip())
    ends = filter(None, found.groups() if found else ())
    places = [int(end) - 1 if end.isdigit() else column_index(end.encode()) for end in ends]
    return range(min(places, default=0), min(max(places, default=-1) + 1, width))


def locate(text: str, headers: Sequence[str], label: str, by_place: bool = True) -> Span:
    """The columns that are so called or, failing that, have this letter, number or range."""
    names = list(dict.fromkeys(filter(None, headers)))
    places = _by_place(text, len(headers)) if by_place else ()
    try:
        name = names[find(text, names, "column")]
    except InputError as error:
        if not places:
            raise InputError(f"{label}: {error.message}") from None
        return places
    named = [column for column, header in enumerate(headers) if header == name]
    return places if places[1:] and name != text else named


def columns_named(layout: Layout, tables: Headed) -> dict[Role, dict[str, list[Span]]]:
    """The columns that each field gives, in each of `tables`."""
    said: dict[Role, dict[str, list[Span]]] = {role: defaultdict(list) for role in tables}
    for field, roles in _FIELDS.items():
        own = {role: tables[role] for role in roles if role in tables}
        for text in getattr(layout, field) or ():
            for role, span in _wherever(text, field, own):
                said[role][field].append(span)
    return said


def _wherever(text: str, field: str, tables: Headed) -> list[tuple[Role, Span]]:
    """A name is sought in every table. A letter is of the parameters only if it is for them."""
    is_drawn, faults, found = field == "parameter_columns", [], []
    for n, (role, (label, headers)) in enumerate(tables.items()):
        own = text.removeprefix(f"{role}=")
        try:
            span = _by_place(own, len(headers)) if own != text else ()
            by_place = n == 0 if is_drawn else role != "parameters"
            found.append((role, span or locate(own, headers, label, by_place)))
        except InputError as error:
            faults.append(error.message)
    if not found and "," in text:  # a list that was pasted beside another
        return [each for one in text.split(",") for each in _wherever(one.strip(), field, tables)]
    if not found:
        raise InputError(" ".join(faults) or "These files have no table for such columns.", field)
    return found[:1] if is_drawn else found
