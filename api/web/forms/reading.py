"""The form that says how a sample's files are read: a role for each sheet and column."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ....economics.decision.inputs import SheetPreview
from ....economics.files.layout import ROLES, Layout
from ...options.derived import Option, options_in, request_of
from . import values
from .form import Form, present
from .options import read_options, written

Document = dict[str, Any]

SHEET_ROLES = {
    "data": "Outcomes, and any parameters",
    "costs": "Costs",
    "effects": "Effects",
    "net_benefits": "Net benefits",
    "parameters": "Parameters",
}
COLUMN_ROLES = {
    "cost_columns": "Cost",
    "effect_columns": "Effect",
    "net_benefit_columns": "Net benefit",
    "parameter_columns": "Parameter",
    "run_columns": "Run number",
    "strategy_columns": "Names the strategy",
    "skip_columns": "Leave out",
}
_OUTCOMES = {"cost_columns": "costs", "effect_columns": "effects"}
_OUTCOMES |= {"net_benefit_columns": "net_benefits"}
# What means nothing beside each file.
_NOT_BESIDE = {"net_benefits": ("cost_columns", "effect_columns"), "costs": ("net_benefit",)}


def layout_options(roles: Collection[str] = ()) -> list[Option]:
    """How files in these roles may be read. Each file has a field of its own for its sheet."""
    unused = ("sheet", *(start for role in roles for start in _NOT_BESIDE.get(role, ())))
    options = options_in(Layout, "read-psa", ("layout",))
    return [option for option in options if not option.name.startswith(unused)]


def files_of(request: Mapping[str, Any]) -> dict[str, str]:
    return {role: request[role] for role in ROLES if request.get(role)}


def _titles(request: Mapping[str, Any]) -> dict[str, str]:
    sheets = request["layout"].get("sheets", {})
    return dict.fromkeys(files_of(request), sheets) if isinstance(sheets, str) else sheets


def reading_form(request: Mapping[str, Any], sheets: Sequence[SheetPreview]) -> Form:
    """The form as it stands for the reading that `request` asked for."""
    typed = {x.name: written(request["layout"].get(x.path[-1])) for x in layout_options()}
    typed |= {f"sheets.{role}": title for role, title in _titles(request).items()}
    for n, sheet in enumerate(sheets):
        typed |= {f"sheet.{n}": sheet.role, f"header.{n}": written(sheet.header_row)}
        typed |= {f"column.{n}.{column.letter}": column.field for column in sheet.columns}
    return Form(typed)


def read_reading(
    form: Form, request: Mapping[str, Any], sheets: Sequence[SheetPreview]
) -> Document:
    """The files and layout of a new reading.

    Only what was changed counts as said, so that the reader's checks still guard the rest.
    """
    before = reading_form(request, sheets)
    form.typed = before.typed | form.typed
    changed = {name for name in before.typed if form.text(name) != before.text(name)}
    layout = request_of(read_options(form, layout_options())).get("layout", {})
    titles = {
        str(role): form.read(f"sheets.{role}", path=f"layout.sheets.{role}") for role in ROLES
    }
    if not any(name.startswith(("sheet.", "header.", "column.")) for name in changed):
        return files_of(request) | {"layout": layout | {"sheets": present(titles)}}
    parts = _parts(form, sheets, changed)
    layout["sheets"] = present({role: sheets[n].title or None for role, n in parts.items()})
    rows = {
        role: form.read(f"header.{n}", values.whole)
        for role, n in parts.items()
        if f"header.{n}" in changed or ("header_row" in layout and sheets[n].role)
    }
    if "header_row" not in changed:
        layout["header_row"] = present(rows) or None
    picked, is_new = _picks(form, sheets, parts, changed)
    # A list that no pick bears on stays as it is, in its order.
    is_moved = any(sheet.role != form.text(f"sheet.{n}") for n, sheet in enumerate(sheets))
    is_moved |= any(sheets[n].role != role for role, n in parts.items())
    stale = {*COLUMN_ROLES} if is_moved else {before.text(name) for name in changed}
    for fields in ({*_OUTCOMES}, *({field} for field in COLUMN_ROLES if field not in _OUTCOMES)):
        if fields & is_new or (fields & stale and fields & (layout.keys() - changed)):
            for field in fields:  # what was typed beside the picks is kept
                layout[field] = picked[field] + (layout.get(field, []) if field in changed else [])
    return {role: request[sheets[n].file] for role, n in parts.items()} | {"layout": layout}


def _parts(form: Form, sheets: Sequence[SheetPreview], changed: Collection[str]) -> dict[str, int]:
    """The sheet for each role. One with no role takes it from the columns that were just picked."""
    parts: dict[str, int] = {}
    for n in range(len(sheets)):
        own = {form.text(name) for name in changed if name.startswith(f"column.{n}.")}
        outcomes = [role for field, role in _OUTCOMES.items() if field in own]
        implied = "data" if outcomes[1:] else "".join(outcomes)
        implied = implied or ("parameters" if "parameter_columns" in own else "")
        role = form.text(f"sheet.{n}") or ("" if f"sheet.{n}" in changed else implied)
        if role in parts:
            form.reject(f"sheet.{n}", f"{sheets[parts[role]].label} has this role too. Keep one.")
        elif role in SHEET_ROLES:
            parts[role] = n
    return parts


def _picks(
    form: Form, sheets: Sequence[SheetPreview], parts: Mapping[str, int], changed: Collection[str]
) -> tuple[dict[str, list[str]], set[str]]:
    """The columns that are picked for each field of the layout, and the fields that gained one."""
    picked: dict[str, list[str]] = {field: [] for field in COLUMN_ROLES}
    is_new = set()
    for role, n in parts.items():
        is_moved = role != sheets[n].role or f"header.{n}" in changed
        for column in sheets[n].columns:
            name = f"column.{n}.{column.letter}"
            if (field := form.text(name)) not in picked or (is_moved and name not in changed):
                continue
            if field in _OUTCOMES and role not in ("data", _OUTCOMES[field]):
                form.reject(name, f"Give its sheet the role “{SHEET_ROLES['data']}” first.")
            picked[field].append(f"{role}={column.letter}")
            is_new |= {field} if name in changed else set()
        if sheets[n].rest and role in ("data", "parameters"):
            picked["parameter_columns"].append(f"{role}={sheets[n].rest}")
    return picked, is_new


def with_reading(request: Mapping[str, Any], offered: Mapping[str, Any]) -> Document:
    """The files and layout of `request`, with one of the readings that its job offered."""
    layout = request["layout"] | {"sheets": _titles(request)}
    for field, value in offered.items():
        if isinstance(value, dict):
            value = (layout.get(field) or {}) | value
        elif field.startswith(("skip_", "keep_")):
            value = [*(layout.get(field) or ()), *value]
        layout[field] = value
    return files_of(request) | {"layout": layout}
