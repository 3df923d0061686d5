"""The form that edits a copy of an analysis with no sample's page, such as a model's."""

from copy import deepcopy
from typing import Any

from ....service.kinds import get_kind
from ....service.records import Job
from ...options import readers
from ...options.derived import KINDS, Option, options_in
from .form import Form
from .options import read_options, written
from .sample import group_lines, value_at

ECONOMIC = {kind: x for x in ("psa", "evppi", "evsi", "patient-psa") for kind in KINDS[x]}


def copy_options(kind: str) -> list[Option]:
    """All but the files and the model, which the copy keeps, and what needs several lines."""
    options = options_in(get_kind(kind).request, ECONOMIC[kind])
    kept = ("model", "groups", "sheet")
    return [option for option in options if not option.is_file and option.name not in kept]


def copy_form(job: Job, request: dict[str, Any]) -> Form:
    typed = {x.name: written(value_at(request, x.path)) for x in copy_options(job.kind)}
    return Form(typed | {"name": job.name, "groups": group_lines(request.get("groups"))})


def read_copy(form: Form, job: Job, request: dict[str, Any]) -> dict[str, Any]:
    """`request` with the fields that were changed."""
    before, request = copy_form(job, request), deepcopy(request)
    changed = [x for x in copy_options(job.kind) if form.text(x.name) != before.text(x.name)]
    given = read_options(form, changed)
    for option in changed:
        table = request
        for step in option.path[:-1]:
            table[step] = table.get(step) or {}
            table = table[step]
        table.pop(option.path[-1], None)
        if option in given:
            is_several = option.reader is readers.thresholds
            table |= given[option] if is_several else {option.path[-1]: given[option]}
    if request.get("population") and not (form.text("incidence") or form.text("horizon")):
        del request["population"]
    if "groups" in request:
        request["groups"] = [
            x.strip() for x in form.text("groups").splitlines() if x.strip()
        ] or None
    request.pop("shown", None)
    request.pop("model_code", None)  # the server finds it again by its name
    return request | {"kind": job.kind, "name": form.read("name")}
