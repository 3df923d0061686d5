"""The forms of a search: caps on its front, a changed target, and a design's sensitivity."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ....optimisation.questions.choice import keeps_cap, read_choice
from ....optimisation.questions.steering import trials_to_add
from ....optimisation.results import AssessedDesign
from ....optimisation.study import Choice, Integer, Study
from ....optimisation.study.preference import Preference
from . import values
from .form import Form

Target = tuple[str, tuple[str, ...], float | None]


@dataclass(frozen=True)
class Cap:
    """A limit that a reader can put on an objective or a design parameter."""

    name: str
    is_objective: bool
    sign: int = 1

    @property
    def field(self) -> str:
        return f"cap.{self.name}"

    @property
    def label(self) -> str:
        return f"{self.name} at {'most' if self.sign > 0 else 'least'}"

    def admits(self, assessed: AssessedDesign, limit: float) -> bool:
        objectives, design = assessed.objectives, assessed.design
        value = objectives[self.name].estimate if self.is_objective else float(design[self.name])
        return keeps_cap(value, limit, self.sign)


def caps_of(study: Study) -> list[Cap]:
    caps = [Cap(name, True, objective.sign) for name, objective in study.objectives.items()]
    return caps + [
        Cap(name, False)
        for name, parameter in study.design.items()
        if name not in study.objectives and not isinstance(parameter, Choice)
    ]


def within_caps(form: Form, study: Study, front: list[AssessedDesign]) -> list[int]:
    """The rows of the front that keep every cap that was given."""
    given = [(cap, form.read(cap.field, values.number)) for cap in caps_of(study)]
    limits = [(cap, limit) for cap, limit in given if limit is not None]
    return [row for row, each in enumerate(front) if all(c.admits(each, x) for c, x in limits)]


def read_preference(form: Form, study: Study) -> Preference | None:
    """The cost and the caps that were given, if any were and all can be read."""
    limits = {cap.name: form.read(cap.field, values.number) for cap in caps_of(study)}
    caps = {name: limit for name, limit in limits.items() if limit is not None}
    choice: Preference | None = form.read("cost", lambda text: read_choice(study, text, caps))
    if form.refused or not (choice or caps):
        return None
    return choice or read_choice(study, None, caps)


def targets_of(study: Study) -> dict[str, Target]:
    """For each field of the form that changes a target: its label, its path and its value now."""
    fields: list[Target] = []
    for name, constraint in study.constraints.items():
        side = "at_least" if constraint.at_least is not None else "at_most"
        label = f"{name} {side.replace('_', ' ')}"
        fields.append((label, ("constraints", name, side), getattr(constraint, side)))
        if constraint.quantity:
            path = ("constraints", name, "tolerance")
            fields.append((f"{name} tolerance", path, constraint.tolerance or None))
    for name, parameter in study.design.items():
        if not isinstance(parameter, Choice):
            stated = parameter.as_stated()
            fields.append((f"{name} from", ("design", name, "low"), stated.low))
            fields.append((f"{name} to", ("design", name, "high"), stated.high))
    return {".".join(each[1]): each for each in fields}


def target_form(study: Study) -> Form:
    typed = {
        name: "" if now is None else repr(now).removesuffix(".0")
        for name, (*_, now) in targets_of(study).items()
    }
    return Form(typed | {"simulations": str(trials_to_add(study))})


def read_changes(form: Form, study: Study) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for field, (_, (table, name, key), now) in targets_of(study).items():
        form.places.setdefault(f"{table}.{name}", field)
        given = form.read(field, values.number, required=key in ("at_least", "at_most"))
        # An empty field takes a tolerance or an end of a range away.
        if given != now and field in form.typed:
            changes.setdefault(table, {}).setdefault(name, {})[key] = given
    if not changes and not form.refused:
        form.problems.append("Nothing was changed. To search for longer, extend the search.")
    return changes


def variable_names(study: Study, defaults: dict[str, Any]) -> list[str]:
    """What can be varied: assumptions, those left at the simulator's `defaults`, and the design."""
    tables = [*study.hypotheses.values(), study.parameters]
    given = {name for table in tables for name in table} | study.design.keys()
    tables.append({name: value for name, value in defaults.items() if name not in given})
    assumed = [k for table in tables for k, x in table.items() if not isinstance(x, list | dict)]
    return list(dict.fromkeys([*assumed, *study.design]))


def read_variations(form: Form, study: Study) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for row in ("first", "second"):
        needed = row == "first" or bool(form.text(f"{row}.name") or form.text(f"{row}.values"))
        name = form.read(f"{row}.name", required=needed)
        is_whole = isinstance(study.design.get(name), Integer)
        parse = partial(values.values, kind="whole" if is_whole else "any")
        found = form.read(f"{row}.values", parse, f"vary.{name}", required=needed)
        if name in varied:
            form.reject(f"{row}.name", "Choose a different parameter from the first.")
        elif name and found:
            varied[name] = found
    return varied
