"""What a study's scenarios, and its formulas for parameters and outputs, must hold."""

from typing import Any

from ...core.distributions import Univariate
from ...core.errors import InputError, suggest
from ...core.paths import value_at
from .design import Choice
from .parameters import Between, Computed, Each, is_plain
from .scenarios import in_order, scenario_key
from .tables import Tables


def check_scenarios(study: Tables) -> None:
    """Refuse scenarios that cannot all be simulated, and formulas that cannot be worked out."""
    for hypothesis in study.hypotheses:
        _rows_are_whole(study, hypothesis)
        _formulas_use_numbers(study, hypothesis)
        try:
            study.scenarios(hypothesis)
        except InputError as error:
            raise InputError(error.message, f"hypotheses.{hypothesis}") from None
    for hypothesis in study.simulated_hypotheses[len(study.hypotheses) :]:
        for name, value in study.parameters_under(hypothesis).items():
            if isinstance(value, Each | Between | Computed):
                raise InputError(
                    "the trials of [value] have no scenarios. Give this under each hypothesis, or "
                    "set it in value.fixed or value.mapping.",
                    f"parameters.{name}",
                )
    for path, criterion in study.criteria():
        if criterion.quantile and criterion.hypothesis not in (None, *study.hypotheses):
            raise InputError("only the output of a hypothesis has quantiles.", f"{path}.quantile")
    names = list(study.outputs or ())
    for position, (name, formula) in enumerate((study.outputs or {}).items()):
        if not name.replace(".", "_").isidentifier():
            raise InputError(
                "a name is made of letters, digits and underscores.", f"outputs.{name}"
            )
        if later := sorted(formula.names.intersection(names[position:])):
            raise InputError(
                f"it uses '{later[0]}', which has to come before it.", f"outputs.{name}"
            )


def _rows_are_whole(study: Tables, hypothesis: str) -> None:
    rows = (study.named_scenarios or {}).get(hypothesis, {})
    usual, seen = {**study.parameters, **study.hypotheses[hypothesis]}, dict[str, str]()
    columns = dict.fromkeys(name for row in rows.values() for name in row)
    for name, row in rows.items():
        field = f"scenarios.{hypothesis}.{name}"
        if not columns:
            raise InputError("needs a value for some parameter.", field)
        for column in columns:
            fixed = value_at(usual, column)
            if column not in row and (fixed is None or not is_plain(fixed)):
                raise InputError(
                    f"other scenarios give '{column}', and this one does not. Give it here, or "
                    f"give it a fixed value under [hypotheses.{hypothesis}].",
                    field,
                )
        key = scenario_key({each: row.get(each, value_at(usual, each)) for each in columns})
        if seen.setdefault(key, name) != name:
            raise InputError(f"has the same values as '{seen[key]}'. Keep one of the two.", field)


def _formulas_use_numbers(study: Tables, hypothesis: str) -> None:
    parameters = study.parameters_under(hypothesis)
    try:
        computed = in_order(parameters)
    except InputError as error:
        raise InputError(error.message, study.path_of(hypothesis, error.field)) from None
    known = {**parameters, **study.design}
    drawn = {name for name, value in parameters.items() if isinstance(value, Univariate)}
    for name, value in computed.items():
        field = f"{study.path_of(hypothesis, name)}.formula"
        for used in sorted(value.names):
            if used not in known:
                raise InputError(
                    f"'{used}' is not a design parameter, or a parameter under '{hypothesis}'. "
                    + suggest(used, known),
                    field,
                )
            if not _is_number(known[used]):
                raise InputError(f"'{used}' is not a number, so no formula can use it.", field)
        if value.names & drawn:
            drawn.add(name)
            if isinstance(value.formula, list):
                raise InputError("a list of formulas cannot depend on a prior.", field)


def _is_number(value: Any) -> bool:
    if isinstance(value, Each):
        return all(map(_is_number, value.each))
    if isinstance(value, Choice):
        return value.is_numeric
    return not isinstance(
        value.formula if isinstance(value, Computed) else value, str | list | dict
    )
