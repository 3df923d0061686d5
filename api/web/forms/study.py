"""A study as the fields of a form, and back. What has no field goes in the TOML of `other`."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from ....core.documents import parse_document
from ....core.errors import InputError
from ....optimisation.study.scenario_files import read_scenarios
from ....optimisation.study.settings import PRECISION_CAP, Search, VerificationSettings
from . import values
from .form import Form, present
from .trials import Trial

Document = dict[str, Any]

TABLES = ("design", "hypotheses", "objectives", "constraints")
_WITH_FIELDS = (*TABLES, "name", "simulator", "parameters", "scenarios", "outputs")
_SETTINGS = {
    "search": ("precision", "simulations", "seed"),
    "verification": ("simulations", "shortlist"),
}
_TELLING = ("name", "low", "high", "values", "measure", "limit")  # a row with none is empty
_NUMBERS = ("confidence", "tolerance")
_RARER = ("reference", "quantile")


def study_form(trial: Trial, study: Mapping[str, Any]) -> Form:
    typed = {"simulator": trial.reference, "name": study.get("name", "")}
    other = {key: x for key, x in study.items() if key not in (*_WITH_FIELDS, *_SETTINGS)}
    for row, name, given in _numbered(study, "design"):
        typed |= {f"{row}.name": name, f"{row}.type": given["type"]}
        typed |= {f"{row}.{key}": values.written(given.get(key)) for key in ("low", "high", "step")}
        typed[f"{row}.values"] = values.written_values(given.get("values", []))
    shared = dict(study.get("parameters", {}))
    for name in trial.parameters:
        typed[f"parameters.{name}"] = values.written(shared.pop(name, None))
    typed["parameters"] = values.written_assignments(shared)
    for row, name, given in _numbered(study, "hypotheses"):
        typed |= {f"{row}.name": name, f"{row}.values": values.written_assignments(given)}
        typed[f"{row}.scenarios"] = _written_scenarios(study.get("scenarios", {}).get(name, {}))
    typed["outputs"] = "\n".join(f"{k} = {v}" for k, v in study.get("outputs", {}).items())
    for table in ("objectives", "constraints"):
        for row, name, given in _numbered(study, table):
            side = "at_most" if "at_most" in given else "at_least"
            fields = {
                "name": name,
                "measure": given.get("formula") or given["output"],
                "hypothesis": given.get("hypothesis", ""),
                "goal": given.get("goal", "minimise"),
                "over": given.get("over", "worst"),
                "side": side,
                "limit": values.written(given.get(side)),
                **{key: values.written(given.get(key)) for key in (*_NUMBERS, *_RARER)},
            }
            typed |= {f"{row}.{key}": text for key, text in fields.items()}
    for table, defaults in (("search", Search()), ("verification", VerificationSettings())):
        given = dict(study.get(table, {}))
        for key in _SETTINGS[table]:
            typed[f"{table}.{key}"] = values.written(given.pop(key, getattr(defaults, key)))
        if table == "search":
            typed["search.confirm"] = "yes" if given.pop("confirm", True) else "no"
        if given:
            other[table] = given
    search = study.get("search", {})
    if search.get("precision") and search.get("simulations", PRECISION_CAP) == PRECISION_CAP:
        typed["search.simulations"] = ""
    return Form(typed | {"other": tomli_w.dumps(other)})


def add_row(form: Form, table: str) -> str:
    """Add an empty row, and return the name of its first field."""
    rows = form.rows(table)
    name = f"{table}.{int(rows[-1].rpartition('.')[2]) + 1 if rows else 0}.name"
    form.typed[name] = ""
    return name


def remove_row(form: Form, row: str) -> None:
    form.typed = {name: text for name, text in form.typed.items() if not name.startswith(f"{row}.")}


def assumed(form: Form, trial: Trial) -> list[str]:
    """The parameters that get a field: all but those that are left empty and given elsewhere."""
    elsewhere = {form.text(f"{row}.name") for row in form.rows("design")}
    tables = [
        Form(form.typed).read(f"{r}.values", values.assignments) for r in form.rows("hypotheses")
    ]
    listed = [Form(form.typed).read(f"{r}.scenarios", _scenarios) for r in form.rows("hypotheses")]
    tables = [
        {**(table or {}), **next(iter((rows or {}).values()), {})}
        for table, rows in zip(tables, listed, strict=True)
    ]
    if tables:
        elsewhere |= set.intersection(*(set(table or ()) for table in tables))
    return [n for n in trial.parameters if n not in elsewhere or form.text(f"parameters.{n}")]


def read_study(form: Form, trial: Trial) -> Document:
    study: Document = form.read("other", _toml) or {}
    form.places |= dict.fromkeys(study, "other")
    shared = form.read("parameters", values.assignments) or {}
    for name in assumed(form, trial):
        if name in shared and not form.text(f"parameters.{name}"):
            continue
        if name in shared:
            form.reject("parameters", f"Give {name} once: it has a field of its own, above.")
        domain = trial.parameters[name].domain
        parse = values.value_or_list if domain and domain.depth == 1 else values.value
        shared |= present({name: form.read(f"parameters.{name}", parse)})
    study |= {
        "name": form.read("name", required=True),
        "simulator": trial.reference,
        "design": {name: _range(form, *at) for name, *at in _rows(form, "design")},
        "parameters": shared,
        "hypotheses": {
            name: form.read(f"{row}.values", values.assignments, path) or {}
            for name, row, path in _rows(form, "hypotheses")
        },
        "objectives": {name: _objective(form, *at) for name, *at in _rows(form, "objectives")},
        "constraints": {name: _constraint(form, *at) for name, *at in _rows(form, "constraints")},
    }
    named = {
        name: form.read(f"{row}.scenarios", _scenarios, f"scenarios.{name}")
        for row in form.rows("hypotheses")
        for name in [form.text(f"{row}.name")]
    }
    derived = form.read("outputs", _formulas)
    study |= present({"scenarios": present(named) or None, "outputs": derived})
    for table, keys in _SETTINGS.items():
        parsers = {"precision": values.number}
        given = present({k: form.read(f"{table}.{k}", parsers.get(k, values.whole)) for k in keys})
        study[table] = study.get(table, {}) | given
    if form.read("search.confirm") == "no":
        study["search"]["confirm"] = False
    for table, need in (("design", "design parameter"), ("hypotheses", "hypothesis")):
        if not study[table]:
            form.problems.append(f"A study needs at least one {need}.")
    return study


def _scenarios(text: str) -> Document:
    """A table that was typed as CSV, or pasted from a spreadsheet."""
    return read_scenarios(("The table", text.encode()))


def _written_scenarios(rows: Mapping[str, Document]) -> str:
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerows([["scenario", *names]] * bool(rows))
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
        if key in _SETTINGS and not isinstance(table, dict):
            raise InputError(f"Write '{key}' as a table, under the line [{key}].")
    return document


def _numbered(study: Mapping[str, Any], table: str) -> Iterator[tuple[str, str, Document]]:
    for index, (name, given) in enumerate(study.get(table, {}).items()):
        yield f"{table}.{index}", name, given


def _rows(form: Form, table: str) -> Iterator[tuple[str, str, str]]:
    """For each row that is filled in: its name, its prefix, and its path in the study."""
    seen = set()
    for row in form.rows(table):
        if any(form.text(f"{row}.{x}") for x in _TELLING):
            name = form.text(f"{row}.name")
            form.read(f"{row}.name", path=f"{table}.{name}", required=True)
            if name in seen:
                form.reject(f"{row}.name", "An earlier row has this name.")
            seen.add(name)
            yield name, row, f"{table}.{name}"


def _range(form: Form, row: str, path: str) -> Document:
    def read(key: str, parse: Any, required: bool = True) -> Document:
        return present({key: form.read(f"{row}.{key}", parse, f"{path}.{key}", required)})

    given = read("type", str)
    if given.get("type") == "choice":
        return given | read("values", values.values)
    is_whole = given.get("type") == "integer"
    parse = values.whole if is_whole else values.number
    given |= read("low", parse, required=False) | read("high", parse, required=False)
    if "low" in given and "high" in given and given["low"] > given["high"]:
        form.reject(f"{row}.high", f"Should be at least {given['low']}, where the range starts.")
    return given | read("step", parse, required=False)


def _criterion(form: Form, row: str, path: str) -> Document:
    hypothesis = form.read(f"{row}.hypothesis", path=f"{path}.hypothesis")
    key = "formula" if hypothesis is None else "output"
    measure = form.read(f"{row}.measure", path=f"{path}.{key}", required=True)
    quantile = form.read(f"{row}.quantile", values.number, f"{path}.quantile")
    return present({key: measure, "hypothesis": hypothesis, "quantile": quantile})


def _objective(form: Form, row: str, path: str) -> Document:
    goal = form.read(f"{row}.goal", path=f"{path}.goal")
    reference = form.read(f"{row}.reference", values.number, f"{path}.reference")
    over = "mean" if form.text(f"{row}.over") == "mean" else None
    given = {"goal": goal, "reference": reference, "over": over}
    return _criterion(form, row, path) | present(given)


def _constraint(form: Form, row: str, path: str) -> Document:
    side = "at_most" if form.text(f"{row}.side") == "at_most" else "at_least"
    given = {side: form.read(f"{row}.limit", values.number, f"{path}.{side}", required=True)}
    given |= {key: form.read(f"{row}.{key}", values.number, f"{path}.{key}") for key in _NUMBERS}
    return _criterion(form, row, path) | present(given)
