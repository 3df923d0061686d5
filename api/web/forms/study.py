"""A study as the fields of a form, and back. What has no field goes in the TOML of `other`.

A parameter's own field gives its value under the first hypothesis, and under any other that does
not change it. The other hypotheses are rows of such changes.
"""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from ....core.documents import parse_document
from ....core.errors import InputError
from ....optimisation.study.r_values import for_built_in
from ....optimisation.study.scenario_files import read_scenarios
from ....optimisation.study.settings import PRECISION_CAP, Search, VerificationSettings
from . import values
from .form import Form, present
from .nested import entry_for
from .parameter import SEARCHED, Entry
from .trials import Trial

Document = dict[str, Any]

TABLE = re.compile(r"objectives|constraints|(others|hypotheses|parameters)(\.\w+){0,20}")
_ORDERED = ("design", "parameters", "hypotheses")
_WITH_FIELDS = (*_ORDERED, "objectives", "constraints", "name", "simulator", "scenarios", "outputs")
_SETTINGS = {
    "search": ("precision", "simulations", "seed"),
    "verification": ("simulations", "shortlist"),
}
_TELLING = ("name", "value", "measure", "limit")  # a row with none is empty
_NUMBERS = ("confidence", "tolerance")
_RARER = ("reference", "quantile")


def study_form(trial: Trial, study: Mapping[str, Any]) -> Form:
    form = Form({"simulator": trial.reference, "name": study.get("name", "")})
    study = for_built_in(study)
    hypotheses = dict(study["hypotheses"])
    powered = study.get("constraints", {}).get("power", {}).get("hypothesis")
    first = powered if powered in hypotheses else next(iter(hypotheses))
    _write_parameters(form, trial, study, hypotheses.pop(first), list(hypotheses.values()))
    named = study.get("scenarios", {})
    form.typed |= {"hypothesis": first, "scenarios": _written_scenarios(named.get(first, {}))}
    for row, name, changes in _numbered("hypotheses", hypotheses):
        form.typed[f"{row}.name"] = name
        form.typed[f"{row}.scenarios"] = _written_scenarios(named.get(name, {}))
        for inner, parameter, value in _numbered(f"{row}.values", changes):
            form.typed[f"{inner}.name"] = parameter
            row_entry(form, trial, inner).write(value)
    form.typed["outputs"] = "\n".join(f"{k} = {v}" for k, v in study.get("outputs", {}).items())
    for table in ("objectives", "constraints"):
        for row, name, given in _numbered(table, study.get(table, {})):
            form.typed |= {f"{row}.{key}": x for key, x in _written_criterion(name, given).items()}
    _write_settings(form, study)
    # The order of a study's keys bears on its random draws, so a copy keeps it.
    form.typed["order"] = json.dumps([f"{x}.{name}" for x in _ORDERED for name in study.get(x, {})])
    return form


def _write_parameters(
    form: Form, trial: Trial, study: Mapping[str, Any], own: Document, others: list[Document]
) -> None:
    unfilled = dict(trial.parameters)
    shared = study.get("parameters", {})
    for source, table in (("design", study["design"]), ("own", own), ("shared", shared)):
        for name, value in table.items():
            if unfilled.pop(name, None):
                entry = own_entry(form, trial, name)
            else:
                row = add_row(form, "others").removesuffix(".name")
                form.typed[f"{row}.name"] = name
                entry = row_entry(form, trial, row)
            entry.write(value, is_searched=source == "design")
            if source == "own" and name not in shared and all(name in x for x in others):
                form.typed[f"{entry.field}:own"] = "placed"
            elif source == "own":
                form.typed |= {f"{entry.field}:own": "asked", f"{entry.field}:only": "on"}
    for name in unfilled:
        own_entry(form, trial, name).write(None)


def _written_criterion(name: str, given: Document) -> dict[str, str]:
    side = "at_most" if "at_most" in given else "at_least"
    return {
        "name": name,
        "measure": given.get("formula") or given["output"],
        "hypothesis": given.get("hypothesis", ""),
        "goal": given.get("goal", "minimise"),
        "over": given.get("over", "worst"),
        "side": side,
        "limit": values.written(given.get(side)),
        "held": "true" if given.get("held") else "",
        **{key: values.written(given.get(key)) for key in (*_NUMBERS, *_RARER)},
    }


def _write_settings(form: Form, study: Mapping[str, Any]) -> None:
    other = {key: x for key, x in study.items() if key not in (*_WITH_FIELDS, *_SETTINGS)}
    for table, defaults in (("search", Search()), ("verification", VerificationSettings())):
        given = dict(study.get(table, {}))
        for key in _SETTINGS[table]:
            form.typed[f"{table}.{key}"] = values.written(given.pop(key, getattr(defaults, key)))
        if table == "search":
            form.typed["search.confirm"] = "yes" if given.pop("confirm", True) else "no"
        if given:
            other[table] = given
    search = study.get("search", {})
    if search.get("precision") and search.get("simulations", PRECISION_CAP) == PRECISION_CAP:
        form.typed["search.simulations"] = ""
    form.typed["other"] = tomli_w.dumps(other)


def own_entry(form: Form, trial: Trial, name: str) -> Entry:
    """The fields of one of the simulator's parameters."""
    return entry_for(form, f"parameters.{name}", trial.parameters[name], _names(form, trial))


def row_entry(form: Form, trial: Trial, row: str) -> Entry:
    """The fields of a row that names its parameter."""
    parameter = trial.parameter(form.text(f"{row}.name"))
    return entry_for(form, f"{row}.value", parameter, _names(form, trial))


def entries(form: Form, trial: Trial) -> dict[str, Entry]:
    """Every parameter's fields, by its name."""
    rows = {form.text(f"{row}.name"): row_entry(form, trial, row) for row in form.rows("others")}
    own = {name: own_entry(form, trial, name) for name in trial.parameters}
    return own | {name: entry for name, entry in rows.items() if name and name not in own}


def _names(form: Form, trial: Trial) -> list[str]:
    return [*trial.parameters, *(form.text(f"{row}.name") for row in form.rows("others"))]


def add_row(form: Form, table: str) -> str:
    """Add an empty row, and return the name of its first field."""
    rows = form.rows(table)
    name = f"{table}.{int(rows[-1].rpartition('.')[2]) + 1 if rows else 0}.name"
    form.typed[name] = ""
    if table == "hypotheses":
        add_row(form, name.replace(".name", ".values"))
    return name


def remove_row(form: Form, row: str) -> None:
    form.typed = {name: text for name, text in form.typed.items() if not name.startswith(f"{row}.")}


def change_version(form: Form, before: Trial, trial: Trial) -> None:
    """Fit a form to another version of its simulator. A value that loses its field gets a row."""
    for name in before.parameters:
        entry = own_entry(form, before, name)
        if name not in trial.parameters and (entry.text() or entry.way != "value"):
            row = add_row(form, "others").removesuffix(".name")
            form.typed[f"{row}.name"] = name
            for field, text in entry.typed.items():
                form.typed[f"{row}.value{field.removeprefix(entry.field)}"] = text
    for name in trial.parameters.keys() - before.parameters.keys():
        own_entry(form, trial, name).write(None)


def read_study(form: Form, trial: Trial, unknown: str | None = None) -> Document:
    """The study as it is typed. The fields of the parameter `unknown` are passed over."""
    study: Document = form.read("other", _toml) or {}
    form.places |= dict.fromkeys(study, "other")
    first = form.read("hypothesis", required=True)
    form.places[f"hypotheses.{first}"] = "hypothesis"
    named = {first: form.read("scenarios", _scenarios, f"scenarios.{first}")}
    hypotheses: Document = {first: {}}
    for name, row, path in _rows(form, "hypotheses", "hypotheses", taken=(first,)):
        changes = {
            parameter: _read_row(row_entry(form, trial, inner), place)
            for parameter, inner, place in _rows(form, f"{row}.values", path)
        }
        hypotheses[name] = changes
        named[name] = form.read(f"{row}.scenarios", _scenarios, f"scenarios.{name}")
    study |= {
        "name": form.read("name", required=True),
        "simulator": trial.reference,
        "design": {},
        "parameters": {},
        "hypotheses": hypotheses,
        "objectives": {x: _objective(form, *at) for x, *at in _rows(form, "objectives")},
        "constraints": {x: _constraint(form, *at) for x, *at in _rows(form, "constraints")},
    }
    _read_parameters(form, trial, study, unknown, next(iter((named[first] or {}).values()), {}))
    derived = form.read("outputs", _formulas)
    study |= present({"scenarios": present(named) or None, "outputs": derived})
    for table, keys in _SETTINGS.items():
        parsers = {"precision": values.number}
        given = present({k: form.read(f"{table}.{k}", parsers.get(k, values.whole)) for k in keys})
        study[table] = study.get(table, {}) | given
    if form.read("search.confirm") == "no":
        study["search"]["confirm"] = False
    return study


def in_order(form: Form, study: Document) -> Document:
    """`study`, with its keys as they stood in the one that the form was filled in from."""
    order = form.text("order")
    for table in _ORDERED:
        places = {name: order.find(json.dumps(f"{table}.{name}")) for name in study[table]}
        names = sorted(places, key=lambda name: (places[name] < 0, places[name]))
        study[table] = {name: study[table][name] for name in names}
    return study


def _read_parameters(
    form: Form, trial: Trial, study: Document, unknown: str | None, listed: Document
) -> None:
    """`listed` are the parameters that the first hypothesis's named scenarios give."""
    (first, own), *others = study["hypotheses"].items()
    found = [own_entry(form, trial, name) for name in trial.parameters]
    for row in form.rows("others"):
        if form.text(f"{row}.value"):
            form.read(f"{row}.name", required=True)
        if form.text(f"{row}.name"):
            found.append(row_entry(form, trial, row))
    for entry in found:
        name = entry.parameter.name
        is_placed = entry.text("own") == "placed" and all(name in x for _, x in others)
        path, table = "parameters", study["parameters"]
        if entry.way in SEARCHED:
            path, table = "design", study["design"]
        elif is_placed or entry.text("only"):
            path, table = f"hypotheses.{first}", own
        is_row = entry.field.startswith("others.")
        if is_row and (name in table or name in study["design"] or name == unknown):
            label = entry.parameter.label
            form.reject(entry.field, f"Give {label} once: it has a value or a range already.")
        elif is_row:
            table[name] = _read_row(entry, f"{path}.{name}")
        elif name != unknown:
            table |= present({name: entry.read(f"{path}.{name}")})
    given = {unknown, *study["design"], *study["parameters"], *own, *listed}
    for name, parameter in trial.parameters.items():
        if parameter.required and name not in given:
            form.reject(f"parameters.{name}", "Fill this in.")


def _read_row(entry: Entry, path: str) -> Any:
    value = entry.read(path)
    if value is None and entry.kind == "boolean":
        return entry.parameter.default
    if value is None:
        entry.form.reject(entry.field, "Fill this in, or remove the row.")
    return value


def _scenarios(text: str) -> Document:
    """A table that was typed as CSV, or pasted from a spreadsheet."""
    return read_scenarios(("The table", text.encode()))


def _written_scenarios(rows: Mapping[str, Document]) -> str:
    if not rows:
        return ""
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["scenario", *names])
    for name, row in rows.items():
        cells = (row.get(column, "") for column in names)
        table.writerow([name, *(x if isinstance(x, str) else values.written(x) for x in cells)])
    return text.getvalue()


def _formulas(text: str) -> Document:
    """A line for each derived output, as in 'bias = estimate - effect'."""
    formulas = {}
    for line in filter(str.strip, text.splitlines()):
        name, equals, formula = (part.strip() for part in line.partition("="))
        if not equals or name in formulas:
            raise InputError("Give each output once, on its own line: bias = estimate - effect")
        formulas[name] = formula[1:-1] if re.fullmatch(r'"[^"]*"', formula) else formula
    return formulas


def _toml(text: str) -> Document:
    document = parse_document(text.encode(), "This")
    for key, table in document.items():
        if key in _WITH_FIELDS:
            raise InputError(f"'{key}' has its own fields above. Give it there.")
        if key in (*_SETTINGS, "nulls") and not isinstance(table, dict):
            raise InputError(f"Write '{key}' as a table, under the line [{key}].")
    return document


def _numbered(table: str, rows: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    for index, (name, given) in enumerate(rows.items()):
        yield f"{table}.{index}", name, given


def _rows(
    form: Form, table: str, path: str = "", taken: tuple[str, ...] = ()
) -> Iterator[tuple[str, str, str]]:
    """For each row that is filled in: its name, its prefix, and its path in the study."""
    seen = set(taken)
    for row in form.rows(table):
        if any(form.text(f"{row}.{x}") for x in (*_TELLING, "values.0.name")):
            name = form.text(f"{row}.name")
            place = f"{path or table}.{name}"
            form.read(f"{row}.name", path=place, required=True)
            if name in seen:
                form.reject(f"{row}.name", "An earlier one has this name.")
            seen.add(name)
            yield name, row, place


def _criterion(form: Form, row: str, path: str) -> Document:
    hypothesis = form.read(f"{row}.hypothesis", path=f"{path}.hypothesis")
    key = "formula" if hypothesis is None else "output"
    measure = form.read(f"{row}.measure", path=f"{path}.{key}", required=True)
    quantile = form.read(f"{row}.quantile", values.number, f"{path}.quantile")
    over = "mean" if form.text(f"{row}.over") == "mean" else None
    return present({key: measure, "hypothesis": hypothesis, "quantile": quantile, "over": over})


def _objective(form: Form, row: str, path: str) -> Document:
    goal = form.read(f"{row}.goal", path=f"{path}.goal")
    reference = form.read(f"{row}.reference", values.number, f"{path}.reference")
    return _criterion(form, row, path) | present({"goal": goal, "reference": reference})


def _constraint(form: Form, row: str, path: str) -> Document:
    side = "at_most" if form.text(f"{row}.side") == "at_most" else "at_least"
    given = {side: form.read(f"{row}.limit", values.number, f"{path}.{side}", required=True)}
    given |= {key: form.read(f"{row}.{key}", values.number, f"{path}.{key}") for key in _NUMBERS}
    given["held"] = True if form.text(f"{row}.held") else None
    return _criterion(form, row, path) | present(given)
