"""What the form is asked to solve for, and the study that this makes of its fields."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ....core.errors import InputError
from ....optimisation.questions.asking import FINE, study_for
from ....optimisation.study import Study, load_study
from ....optimisation.study.nulls import NULL_NAME
from ....simulators.elements import is_among
from . import values
from .form import Form, present
from .parameter import SEARCHED, Entry
from .study import Document, add_row, entries, in_order, read_study, remove_row, study_form
from .trials import Trial

# The field `solve` holds one of these two, or else "for:" and a parameter's name.
POWER, OBJECTIVES = "power", "objectives"
NO_EFFECT = "-"
_FIRST, _NULL = "alternative", "null"
_USUAL_PRECISION, _COARSE = 0.02, 0.05


def unknown_of(form: Form) -> str | None:
    """The parameter to solve for, if it is one."""
    kind, _, name = form.text("solve").partition(":")
    return name if kind == "for" else None


def unknowns(form: Form, trial: Trial) -> dict[str, str]:
    """What can be solved for, with its words."""
    found = {}
    for name, entry in entries(form, trial).items():
        parameter = entry.parameter
        is_count = parameter.design and parameter.unit in ("clusters", "events")
        is_usual = is_count or (
            parameter.role in ("size", "effect") and entry.kind not in ("list", "table")
        )
        is_users = not trial.is_built_in and name in trial.parameters and not entry.kind
        if is_usual or is_users or name == unknown_of(form):
            found[name] = parameter.label
    named = {f"for:{name}": label for name, label in found.items()}
    return named | {POWER: "Power", OBJECTIVES: "The best designs"}


def power_row(form: Form) -> str | None:
    """The constraint that holds the power up."""
    rows = (row for row in form.rows("constraints") if form.text(f"{row}.name") == "power")
    return next((row for row in rows if form.text(f"{row}.side") != "at_most"), None)


def is_error(output: str | None) -> bool:
    """Whether the calculator shows an upper limit on this output as the type I error."""
    return is_among(output or "", ("reject", "false_go"))


def opening_form(trial: Trial) -> Form:
    """The form of the plainest question: the least size that gives 90% power."""
    level = trial.parameters.get(trial.playing("level") or "")
    required = sum(each.required for each in trial.parameters.values())
    searched = trial.ready.get("design", {})
    if len(searched) > 1 and (not level or (level.name in searched and required > 1)):
        return _example_form(trial)  # its bounds have to be searched for too
    output = "success" if trial.is_built_in else "reject"
    size = _size(trial)
    if trial.is_built_in and size not in trial.ready["design"]:
        return _example_form(trial)
    # Where nothing is tested, as in dose finding, 90% is seldom within reach.
    chance = 0.6 if trial.is_built_in and not level else 0.9
    study = {
        "name": trial.name,
        "design": {} if trial.parameters else {size: {"type": "integer"}},
        "parameters": _usual_values(trial) if trial.is_built_in else {},
        "hypotheses": {_FIRST: {}},
        "constraints": {"power": {"output": output, "hypothesis": _FIRST, "at_least": chance}},
        "search": {"precision": _precision(trial)},
    }
    if not trial.parameters:
        study["objectives"] = {"size": {"formula": size}}
    form = study_form(trial, study)
    form.typed["solve"] = f"for:{size}" if trial.parameters else OBJECTIVES
    if not trial.is_built_in and "effect" in trial.parameters:
        form.typed |= {"effect": "effect", "effect.null": "0"}
    return form


def _example_form(trial: Trial) -> Form:
    """The worked example, without those of its limits that the calculator would not show."""
    limits = trial.ready["constraints"].items()
    shown = {name: x for name, x in limits if name == "power" or is_error(x.get("output"))}
    return filled_form(trial, trial.ready | {"constraints": shown})


def _precision(trial: Trial) -> float:
    """Fine, unless the trial's speed is unknown or its worked example shows it to be slow."""
    if not trial.is_built_in:
        return _USUAL_PRECISION
    example: float = trial.ready["search"]["precision"]
    return FINE if example < _COARSE else min(example, 2 * _USUAL_PRECISION)


def _size(trial: Trial) -> str:
    """A trial that ends at a number of events is sized by them. A user's size tends to be first."""
    searched = trial.ready.get("design", ())
    events = (name for name in searched if trial.parameter(name).unit == "events")
    first = "n" if "n" in trial.parameters else next(iter(trial.parameters), "n")
    return next(events, None) or trial.playing("size") or first


def _usual_values(trial: Trial) -> Document:
    """What the calculator opens with: its own fields, and whatever gives the trial its shape."""
    example = load_study(trial.ready)
    largest = {name: each.ends[-1] for name, each in example.design.items()}
    scenarios = example.scenarios(_FIRST)
    given = largest | example.parameters_at(largest, _FIRST, scenarios[(len(scenarios) - 1) // 2])
    usual = {}
    for name, parameter in trial.parameters.items():
        domain = parameter.domain
        is_shape = domain and not domain.per_trial and domain.kind not in ("boolean", "choice")
        if parameter.required or (is_shape and name not in largest and parameter.unit != "z"):
            usual[name] = given.get(name)
        elif parameter.role:
            usual[name] = parameter.default
    return present(usual)


def filled_form(trial: Trial, study: Mapping[str, Any]) -> Form:
    """The form of a study, asked in the plainest way that gives the same study back."""
    whole = study_form(trial, study)
    whole.typed |= {"solve": OBJECTIVES, "effect": NO_EFFECT}
    wanted = load_study(study)
    for candidate in _plainer(whole, trial, wanted):
        if _reads_as(candidate, trial, wanted):
            return candidate
    return whole


def _plainer(whole: Form, trial: Trial, study: Study) -> Iterator[Form]:
    """Forms that may mean the same as `whole`, the plainest first."""
    forms = [whole]
    for row in (row for row in whole.rows("hypotheses") if whole.text(f"{row}.name") == _NULL):
        effect = whole.text(f"{row}.values.0.name")
        asked = {"effect": effect, "effect.null": whole.text(f"{row}.values.0.value")}
        forms.insert(0, Form(whole.typed | asked))
        remove_row(forms[0], row)
    name, *others = study.design
    for form in forms:
        if not others and name in trial.parameters:
            plain = Form(form.typed | {"solve": f"for:{name}", f"parameters.{name}:as": "value"})
            if not trial.is_built_in and _seeks_greatest(study):
                plain.typed["goal"] = "greatest"
            if not study.objectives:
                plain.typed |= {
                    "solve": POWER,
                    f"parameters.{name}": form.text(f"parameters.{name}:low"),
                }
            remove_row(plain, "objectives")
            yield plain
        yield form


def _seeks_greatest(study: Study) -> bool:
    """An effect below its null has a range that ends there."""
    [parameter] = study.design.values()
    is_capped = getattr(parameter, "high", None) is not None
    return is_capped or any(each.sign < 0 for each in study.objectives.values())


def _reads_as(form: Form, trial: Trial, study: Study) -> bool:
    trying = Form(dict(form.typed))
    with trying.attempt():
        return load_study(read_question(trying, trial)) == study
    return False


def change_question(form: Form, trial: Trial) -> None:
    """Carry over what the question before meant, where the new one has fields for it."""
    before = unknown_of(Form({"solve": form.text("was.solve")}))
    if form.text("solve") == OBJECTIVES and before in trial.parameters:
        kind = "real" if before == _effect(form, trial) else "integer"
        form.typed[f"parameters.{before}:as"] = kind
        if not form.rows("objectives"):
            row = add_row(form, "objectives").removesuffix(".name")
            form.typed |= {f"{row}.name": before, f"{row}.measure": before}
    if form.text("was.solve") == POWER != form.text("solve") and not power_row(form):
        row = add_row(form, "constraints").removesuffix(".name")
        output = "success" if trial.is_built_in else "reject"
        given = {"name": "power", "measure": output, "hypothesis": form.text("hypothesis")}
        form.typed |= {f"{row}.{key}": text for key, text in (given | {"limit": "0.9"}).items()}


def read_question(form: Form, trial: Trial) -> Document:
    """The whole study. It leaves the form's `attempt` if a field is wrong."""
    solve, unknown = form.text("solve"), unknown_of(form)
    # The fields that this question has no use for are kept, and not read.
    asked = replace(form, typed=dict(form.typed))
    if solve != OBJECTIVES:
        remove_row(asked, "objectives")
    if solve == POWER and (row := power_row(form)):
        remove_row(asked, row)
    study = read_study(asked, trial, unknown)
    if (effect := _effect(form, trial)) in trial.parameters and effect != unknown:
        # What is wrong with the first hypothesis as a whole is its effect.
        form.places[f"hypotheses.{form.text('hypothesis')}"] = f"parameters.{effect}"
    if not trial.is_built_in:
        _add_null(form, trial, study)
    if solve != OBJECTIVES:
        _refuse_other_unknowns(form, trial, study)
    form.check()
    if unknown:
        form.places |= {f"design.{unknown}": "solve", "solve_for": "solve"}
        _seek(form, trial, study, unknown)
    elif solve == POWER:
        _fix_design(form, trial, study)
    elif not study["design"]:
        form.reject("solve", "Set at least one parameter to be searched, in the menu beside it.")
    elif not study["objectives"]:
        form.reject("solve", "Add an objective, under “Objectives” below.")
    form.check()
    return in_order(form, study)


def _effect(form: Form, trial: Trial) -> str | None:
    return trial.playing("effect") or form.text("effect") or None


def _add_null(form: Form, trial: Trial, study: Document) -> None:
    """Only its author knows where a user's simulator has no effect."""
    effect, known = form.text("effect"), entries(form, trial)
    if effect != NO_EFFECT and effect not in known:
        form.reject("effect", "Choose one, so that the type I error can be simulated.")
    elif effect != NO_EFFECT and _NULL in study["hypotheses"]:
        form.reject("effect", "There is a null under “Hypotheses” too. Remove one of the two.")
    elif effect != NO_EFFECT:
        entry = Entry(form, "effect.null", trial.parameter(effect), list(known))
        form.places[f"hypotheses.{_NULL}"] = entry.field
        if (value := entry.read(f"hypotheses.{_NULL}.{effect}")) is None:
            form.reject(entry.field, "Fill this in.")
        first, *others = study["hypotheses"].values()
        if effect in study["parameters"] and all(effect in each for each in others):
            first[effect] = study["parameters"].pop(effect)
        study["hypotheses"][_NULL] = {effect: value}
    if (level := form.read("level", values.number, f"nulls.{_NULL}")) is not None:
        null = study.setdefault("nulls", {}).setdefault(_NULL, {})
        if not isinstance(null, dict) or "level" in null:
            form.reject("level", "Give this once: it is under “Other settings” too.")
        else:
            null["level"] = level


def _refuse_other_unknowns(form: Form, trial: Trial, study: Document) -> None:
    for name, entry in entries(form, trial).items():
        if entry.way in SEARCHED and name in study["design"]:
            form.reject(
                entry.field,
                "Give this one value. To search for it too, solve for “The best designs”.",
            )


def _fix_design(form: Form, trial: Trial, study: Document) -> None:
    """A study has a design, so the size becomes a range of one value."""
    size = trial.playing("size") or _size(trial)
    value = study["parameters"].pop(size, None)
    if type(value) not in (int, float):
        raise InputError("Give this one number.", f"parameters.{size}")
    kind = "integer" if isinstance(value, int) else "real"
    study["design"][size] = {"type": kind, "low": value, "high": value}
    form.places[f"design.{size}"] = f"parameters.{size}"
    if trial.is_built_in:
        # Any power will do to learn the null. One design's power needs none, if there is none.
        with suppress(InputError):
            _ask(form, trial, study, {"solve_for": size, "goal": "least", "power": 0.9})


def _seek(form: Form, trial: Trial, study: Document, name: str) -> None:
    """Add the unknown's range and its objective, as `solve` has them."""
    if (row := power_row(form)) is None:
        raise InputError("Add a constraint called power, under “Constraints”.", "solve_for")
    form.places |= {"power": f"{row}.limit", "null": "hypothesis"}
    parameter = trial.parameter(name)
    if parameter.domain and parameter.domain.depth:  # one number of events stands for a list
        study["design"][name] = {"type": "integer"}
        study["objectives"] = {name: {"formula": name}}
        return
    is_effect = name == _effect(form, trial)
    question = {
        "power": study["constraints"]["power"]["at_least"],
        "solve_for": name,
        "goal": form.text("goal") or "least",
        "step": None if is_effect or isinstance(parameter.default, float) else 1,
    }
    if trial.is_built_in and parameter.role == "size":  # whose steps the trial knows
        question["step"] = None
    if is_effect and trial.is_built_in:  # which knows where a benefit lies
        question |= {"goal": None, "null": None}
    asked = _ask(form, trial, study, question)
    [(title, objective)] = asked["objectives"].items()
    # An objective that has its parameter's name gets no second column.
    title = name if objective["formula"] == name else title
    study |= {"design": asked["design"], "objectives": {title: objective}}


def _ask(form: Form, trial: Trial, study: Document, question: Document) -> Document:
    """The study of a plain question on the values of `study`, which takes its null if need be."""
    hypotheses, first = study["hypotheses"], form.text("hypothesis")
    listed: Document = next(iter(study.get("scenarios", {}).get(first, {}).values()), {})
    null = next((x for h, x in hypotheses.items() if h != first and NULL_NAME.fullmatch(h)), None)
    given = study["parameters"] | hypotheses[first] | listed
    plain = study_for({"simulator": trial.reference, "parameters": given, "null": null} | question)
    asked = plain.model_dump(mode="json", exclude_defaults=True)
    if "failures" in asked:
        study.setdefault("failures", asked["failures"])
    if null is None and first != _NULL and not listed and (own := asked["hypotheses"].get(_NULL)):
        hypotheses[_NULL] = hypotheses[first] | own
        form.places[f"hypotheses.{_NULL}"] = "hypothesis"
    return asked
