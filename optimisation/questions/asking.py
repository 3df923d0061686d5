"""A plain question, such as "what size gives 90% power?", as a study. Nothing is simulated."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, field_validator

from ...core.errors import InputError, suggest
from ...core.models import Seed, Spec, validate
from ...core.paths import value_at
from ...core.wording import listed, percent
from ...simulators.builtin import BUILTINS, find_builtin
from ...simulators.builtin.descriptions import Description, describe
from ...simulators.builtin.registry import Builtin
from ..checks.built_in import require_fixed_values
from ..study import Study, load_study
from ..study.merging import merge, nested
from ..study.parameters import tidy

# A search ends within its precision nine times in ten or more, so 1% needs a little less.
FINE = 0.008
# Any will do to read a trial's null. If they give different nulls, it depends on the unknown.
_SOME_SIZES, _SOME_NUMBERS = (100, 200), (0.2, 0.3)
_SIZES = ("participants", "clusters")
_ARITHMETIC = re.compile(r"[\w.\s()]*([-+*/^][\w.\s(),]*)+")


class Question(Spec):
    """The arguments of `solve`. A built-in trial knows all but `power` and its own parameters."""

    simulator: str | None = None
    parameters: dict[str, Any] = {}
    power: float
    solve_for: str | None = None
    null: dict[str, Any] | None = None
    level: float | None = None
    success: str | None = None
    goal: Literal["least", "greatest"] | None = None
    low: float | None = None
    high: float | None = None
    step: float | None = Field(default=None, gt=0)
    precision: float | None = None
    seed: Seed = 1

    @field_validator("simulator")
    @classmethod
    def _prefixed(cls, name: str | None) -> str | None:
        return f"builtin:{name}" if name in BUILTINS else name

    @field_validator("power", "level")
    @classmethod
    def _is_a_probability(cls, value: float | None) -> float | None:
        if value is not None and not 0 < value < 1:
            hint = f" For {value:g}%, write {value / 100:g}." if 1 < value < 100 else ""
            raise InputError(f"should lie strictly between 0 and 1 (got {value:g}).{hint}")
        return value

    @property
    def builtin(self) -> Builtin | None:
        """The built-in trial that it is about, if it is about one."""
        name = self.simulator or ""
        return find_builtin(name, "simulator") if name.startswith("builtin:") else None

    def unless_given(self, **values: Any) -> "Question":
        """A copy with each of `values` where the question has none of its own."""
        return self.model_copy(update={k: v for k, v in values.items() if getattr(self, k) is None})


def study_for(question: Question | Mapping[str, Any]) -> Study:
    """The study whose one best design answers a question.

    A built-in trial's size or effect needs no more than its parameters and a power. Any other
    question must say what `sounding.sounded` would find out by running the simulator.

    Raises:
        InputError: The question is invalid, or leaves out what only the simulator could tell.
    """
    question = as_declared(validate(Question, question))
    name = question.solve_for
    if name is None or question.goal is None:
        field = "goal" if name else "solve_for"
        raise InputError("this has to be given, since the simulator cannot be tried here.", field)
    null = question.null or {}
    tables = _assumptions(question)
    alternative = {key: tables["parameters"].pop(key) for key in null.keys() & question.parameters}
    tables["hypotheses"] = {"alternative": dict(sorted(alternative.items()))}
    if null:
        tables["hypotheses"]["null"] = {k: _parameter(v, question) for k, v in null.items()}
    if null and question.level:
        tables["nulls"] = {"null": {"level": question.level}}
    ends = {"low": question.low, "high": question.high}
    tables["design"][name] |= {end: tidy(x) for end, x in ends.items() if x is not None}
    limit = {"output": question.success or "reject", "hypothesis": "alternative"}
    aim = f"{percent(question.power)} power"
    if question.builtin and not _has_test(question, question.builtin):
        aim = f"a chance of success of {percent(question.power)}"
    return load_study(
        {
            "name": f"The {_wanted(question)} for {aim}",
            **tables,
            "objectives": _objective(question),
            "constraints": {"power": limit | {"at_least": question.power}},
            "search": {"precision": question.precision or FINE, "seed": question.seed},
        }
    )


def bare_study(question: Question) -> Study:
    """The question's assumptions alone, with which to try some values of its unknown."""
    tables = _assumptions(question) | {"search": {"seed": question.seed}}
    return load_study(tables | {"hypotheses": {"alternative": {}}})


def _given_too(name: str | None) -> InputError:
    return InputError(
        f"'{name}' is what is solved for, so it cannot be given too. Leave it out, or solve for "
        "another parameter.",
        "solve_for",
    )


def _assumptions(question: Question) -> dict[str, Any]:
    name, step = question.solve_for, tidy(question.step)
    if name in question.parameters:
        raise _given_too(name)
    unknown: dict[str, Any] = {"type": "integer" if isinstance(step, int) else "real"}
    if step not in (None, 1):
        unknown["step"] = step
    parameters = {key: _parameter(value, question) for key, value in question.parameters.items()}
    tables = {"simulator": question.simulator, "design": {name: unknown}, "parameters": parameters}
    return tables | _allowing_empty_arms(question)


def _allowing_empty_arms(question: Question) -> dict[str, Any]:
    """At the least sizes that are tried, chance may empty an arm, which leaves no estimate."""
    trial, given = question.builtin, question.parameters
    may_empty = given.get("dropout") or given.get("factors") or question.solve_for == "dropout"
    if trial is None or not may_empty:
        return {}
    is_optional = "accuracy" in {each.name for each in trial.parameters}
    names = ["estimate", "bias", "mse"] if given.get("accuracy", not is_optional) else ["estimate"]
    return {"failures": {"may_be_undefined": [name for name in names if name in trial.outputs]}}


def _parameter(value: Any, question: Question) -> Any:
    """Text is a formula if it has the names of the question's own parameters and no others."""
    known = {*question.parameters, question.solve_for}
    if not isinstance(value, str) or not (value in known or _ARITHMETIC.fullmatch(value)):
        return value
    names = set(re.findall(r"\b[A-Za-z_][\w.]*\b(?!\()", value))
    return {"formula": value} if names and names <= known else value


def edge_of(question: Question) -> float | None:
    """The unknown's value under the null, if it is an effect."""
    value = (question.null or {}).get(question.solve_for or "")
    return value if isinstance(value, int | float) else None


def _wanted(question: Question) -> str:
    if edge_of(question) is not None:
        return f"detectable {question.solve_for}"
    return f"{question.goal} {question.solve_for}"


def _objective(question: Question) -> dict[str, Any]:
    """An effect is measured from its null, so that the precision is a share of the benefit."""
    name, edge = question.solve_for, edge_of(question)
    if edge is None:
        goal = "minimise" if question.goal == "least" else "maximise"
        return {f"{question.goal}_{name}": {"formula": name, "goal": goal}}
    above = f"{name} {'-' if edge > 0 else '+'} {abs(edge):.12g}" if edge else name
    formula = above if question.goal == "least" else f"{edge:.12g} - {name}"
    return {"distance_from_null": {"formula": formula}}


def as_declared(question: Question) -> Question:
    """`question`, with what a built-in trial declares in place of anything that it leaves out."""
    trial = question.builtin
    if trial is None:
        return within_benefit(question)
    question = _with_unknown(_with_tables(question).unless_given(success="success"), trial)
    question = _without_baseline(question, trial)
    if not _has_test(question, trial):
        if question.level or question.null or question.solve_for == trial.effect.name:
            raise InputError(
                f"{trial.name} tests no hypothesis, so it has no null, level or detectable effect. "
                "Solve for its size: the power is then its chance of success."
            )
        return question.unless_given(null={})
    if question.level and trial.level:
        if trial.level.name in question.parameters:
            raise InputError(f"this is {trial.level.name}, which is given too.", "level")
        parameters = question.parameters | {trial.level.name: question.level}
        question = question.model_copy(update={"parameters": parameters, "level": None})
    if question.solve_for == trial.effect.name:
        return within_benefit(_for_effect(question, trial))
    if question.null is not None:
        return question
    return question.unless_given(null=_own_null(question, trial))


def _with_tables(question: Question) -> Question:
    """No name of a built-in trial has a dot, so one that has is a path, as in a study file."""
    parameters: dict[str, Any] = {}
    for path, value in sorted(question.parameters.items(), key=lambda each: each[0].count(".")):
        parameters = merge(parameters, nested({path: value}))
    name = question.solve_for
    if name and "." in name:
        if value_at(parameters, name) is not None:
            raise _given_too(name)
        path, name = name, name.replace(".", "_")
        parameters = merge(parameters, nested({path: {"formula": name}}))
    return question.model_copy(update={"parameters": parameters, "solve_for": name})


def _has_test(question: Question, trial: Builtin) -> bool:
    if trial.effect.keys:  # its effects are in tables, which have no defaults to describe
        return True
    usual = describe(question.simulator or "", {trial.size.name: _SOME_SIZES[0]})
    return usual is None or bool(usual.levels())


def _without_baseline(question: Question, trial: Builtin) -> Question:
    """A question that names no baseline is about a t-test. Adjusting for a baseline that predicts
    nothing would cost a participant an arm."""
    names = {"adjust", "correlation"}
    is_named = names & {*question.parameters, question.solve_for}
    if is_named or not names <= {each.name for each in trial.parameters}:
        return question
    return question.model_copy(update={"parameters": question.parameters | {"adjust": False}})


def _own_null(question: Question, trial: Builtin) -> dict[str, Any]:
    """It is empty if it differs between scenarios, since the search then adds it to each."""
    values = _some_values(question)
    firsts, seconds = ([x.null_values() for x in _descriptions(question, at)] for at in values)
    if not firsts or None in (*firsts, *seconds):
        raise _no_null(trial)
    if any(each != firsts[0] for each in firsts):
        if firsts != seconds:
            raise _no_null(trial)
        return {}
    first, second = firsts[0] or {}, seconds[0] or {}
    null = {}
    for key, value in first.items():
        if value != second.get(key):
            value = _following(question.solve_for or "", values, (value, second.get(key)))
        if value is None:
            raise _no_null(trial)
        null[key] = value
    return null


def _following(name: str, values: Sequence[float], edges: Sequence[Any]) -> dict[str, str] | None:
    """The formula by which a null follows the unknown, as it does a margin or a control's risk."""
    if not all(isinstance(edge, int | float) for edge in edges):
        return None
    if all(math.isclose(edge, 1 / value) for value, edge in zip(values, edges, strict=True)):
        return {"formula": f"1 / {name}"}
    for sign, word in ((1, "+"), (-1, "-")):
        offsets = {round(edge - sign * x, 12) + 0.0 for x, edge in zip(values, edges, strict=True)}
        if len(offsets) == 1:
            return {"formula": f"{offsets.pop():.12g} {word} {name}".removeprefix("0 + ")}
    return None


def within_benefit(question: Question) -> Question:
    """An effect is sought on one side of its null."""
    edge = edge_of(question)
    if edge is None or question.goal is None:
        return question
    return question.unless_given(**{"low" if question.goal == "least" else "high": edge})


def _with_unknown(question: Question, trial: Builtin) -> Question:
    declared = {each.name: each for each in trial.parameters}
    missing = [n for n, each in declared.items() if each.required and n not in question.parameters]
    name = question.solve_for or (missing[0] if len(missing) == 1 else trial.size.name)
    if name not in declared:
        name = {"effect": trial.effect.name, "size": trial.size.name}.get(name, name)
    question = question.model_copy(update={"solve_for": name})
    if others := [f"{n} ({declared[n].label.lower()})" for n in missing if n != name]:
        raise InputError(f"{trial.name} also needs a value for {listed(others)}.")
    is_in_a_formula = re.search(rf"\b{re.escape(name)}\b", str([*question.parameters.values()]))
    if name not in declared and not is_in_a_formula:
        advice = suggest(name, declared)
        raise InputError(f"{trial.name} has no parameter '{name}'. {advice}", "solve_for")
    if name in declared and declared[name].keys:
        raise InputError(
            f"'{name}' is a table. Solve for one number in it, by its path, with a dot "
            "before each key.",
            "solve_for",
        )
    require_fixed_values(bare_study(question), trial, [{name: x} for x in _SOME_SIZES])
    if name not in declared:
        return question
    domain = declared[name].domain
    is_number = domain and domain.kind in ("integer", "real") and not domain.depth
    if not is_number and name != trial.effect.name:
        raise InputError(f"'{name}' is not one number, so it cannot be solved for.", "solve_for")
    if name == trial.size.name == "n":
        about = describe(question.simulator or "", _values(question.parameters) | {name: 100})
        question = question.unless_given(step=about.size_step if about else 1)
    return question.unless_given(
        step=1 if domain and domain.kind == "integer" else None,
        goal="least" if name == trial.size.name or declared[name].unit in _SIZES else None,
    )


def _for_effect(question: Question, trial: Builtin) -> Question:
    """The effect nearest to the null, on the side of benefit."""
    name = trial.effect.name
    if isinstance(trial.effect.default, tuple):
        return _for_common_benefit(question, trial)
    trials = _descriptions(question, *_some_values(question))
    nulls = [each.null_values() or {} for each in trials]
    if question.null is not None or not trials:
        return question
    first, edge = trials[0], trials[0].boundary()
    if first.equivalence and edge:
        # Power is greatest with no difference, so the answer is the greatest that may be true.
        lower, upper = (first.changed(**{name: x}).null_values() or {} for x in (-1e9, 1e9))
        is_ratio = abs(lower[name] * upper[name] - 1) < 1e-9
        centre = 1 if is_ratio else round((lower[name] + upper[name]) / 2, 12)
        return question.unless_given(null=upper, goal="greatest", low=centre)
    if any(name not in each or each[name] != nulls[0][name] for each in nulls):
        raise _no_null(trial)
    null = {key: x for key, x in nulls[0].items() if all(each.get(key) == x for each in nulls)}
    better = edge.better if edge else first.better
    return question.unless_given(null=null, goal="least" if better > 0 else "greatest")


def _for_common_benefit(question: Question, trial: Builtin) -> Question:
    """Of a list of effects, find the largest `benefit`. The rest keep their usual shares of it."""
    name = trial.effect.name
    described = describe(question.simulator or "", _values(question.parameters))
    null = described and described.null_values()
    if described is None or not null or name not in null:
        raise _no_null(trial)
    if described.partial_nulls():
        raise InputError(f"{trial.name}'s errors depend on {name}, so solve for its size instead.")
    given, sign = getattr(described.p, name), "+" if described.better > 0 else "-"
    gaps = [abs(value - edge) for edge, value in zip(null[name], given, strict=True)]
    formulas = [
        f"{edge:.12g} {sign} {gap / max(gaps):.3g} * benefit" if gap else f"{edge:.12g}"
        for edge, gap in zip(null[name], gaps, strict=True)
    ]
    parameters = question.parameters | {name: {"formula": formulas}}
    asked = question.model_copy(update={"solve_for": "benefit", "parameters": parameters})
    return asked.unless_given(null=null, goal="least", low=0)


def _values(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if not isinstance(value, Mapping)}


def _some_values(question: Question) -> tuple[float, float]:
    return _SOME_SIZES if isinstance(tidy(question.step), int) else _SOME_NUMBERS


def _descriptions(question: Question, *unknowns: float) -> list[Description]:
    """The trial in each scenario, at each of these values of the unknown."""
    study, found = bare_study(question), []
    for value in unknowns:
        design = {question.solve_for or "": value}
        for scenario in study.scenarios("alternative"):
            values = study.parameters_at(design, "alternative", scenario) | design
            found.append(describe(question.simulator or "", values))
    return [each for each in found if each]


def _no_null(trial: Builtin) -> InputError:
    return InputError(
        f"these parameters do not say where the null of {trial.name} lies, so its type I error "
        f"cannot be held. Give the value that {trial.effect.name} has under the null.",
        "null",
    )
