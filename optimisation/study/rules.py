"""What the tables of a study must hold to make sense together."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ...core.errors import InputError, suggest
from .focus import check_names, obstacle
from .formulas import check_formula_names
from .parameters import Computed, Each
from .scenario_rules import check_scenarios
from .tables import Tables

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?%?")


def check_study(study: Tables) -> None:
    """Refuse a study whose tables are each well formed, but do not fit together."""
    _parameters_are_arguments(study)
    check_hypotheses(study, study.named_scenarios or (), "scenarios")
    check_scenarios(study)
    _criteria_name_what_exists(study)
    _failures_are_accounted_for(study)
    _requests_are_designs(study)
    check_hypotheses(study, study.nulls or (), "nulls")
    if study.choice:
        check_names(study, study.choice, "choice.")
        if reason := obstacle(study, study.choice):
            raise InputError(f"{reason}. Leave this out, and choose from the front.", "choice")


def check_hypotheses(study: Tables, names: Iterable[str], field: str) -> None:
    """Refuse any of `names` that is not one of the study's hypotheses."""
    for name in names:
        if name not in study.hypotheses:
            advice = suggest(name, study.hypotheses)
            raise InputError(f"there is no hypothesis '{name}'. {advice}", field)


def _parameters_are_arguments(study: Tables) -> None:
    tables: dict[str, Mapping[str, Any]] = {"design": study.design}
    tables["parameters"] = study.parameters
    tables |= {f"hypotheses.{name}": table for name, table in study.hypotheses.items()}
    for name, rows in (study.named_scenarios or {}).items():
        tables |= {f"scenarios.{name}.{row}": table for row, table in rows.items()}
    for path, table in tables.items():
        for name in table:
            if name in ("rng", "trials"):
                raise InputError("this name is kept for the runner.", f"{path}.{name}")
            is_word = name.replace(".", "_").isidentifier()
            if not (is_word or any(study.is_inside(each, name) for each in study.hypotheses)):
                raise InputError(
                    "a parameter's name is made of letters, digits and underscores.",
                    f"{path}.{name}",
                )
            for value in table[name].each if isinstance(table[name], Each) else [table[name]]:
                if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
                    raise InputError(
                        f'"{value}" is text. For a number, leave out the quotes and use a decimal '
                        "point.",
                        f"{path}.{name}",
                    )
            if path != "design" and name in study.design and not _may_fix(study, path, name):
                raise InputError(
                    "this is also a design parameter. Keep one of the two.", f"{path}.{name}"
                )


def _may_fix(study: Tables, path: str, name: str) -> bool:
    """A null may fix a design parameter, as it must when the effect is what is sought."""
    nulls = [each for each in study.null_hypotheses if path == f"hypotheses.{each}"]
    is_free = any(name not in table for table in study.hypotheses.values())
    is_one_value = all(isinstance(study.hypotheses[x][name], int | float | Computed) for x in nulls)
    return bool(nulls) and is_free and is_one_value


def _criteria_name_what_exists(study: Tables) -> None:
    for path, criterion in study.criteria():
        if criterion.formula is not None:
            check_formula_names(study, criterion.formula.names, f"{path}.formula")
        elif criterion.hypothesis is None:
            raise InputError(
                f"say which hypothesis to simulate it under: {', '.join(study.hypotheses)}.",
                f"{path}.hypothesis",
            )
        elif criterion.hypothesis not in study.simulated_hypotheses:
            raise InputError(
                f"there is no hypothesis '{criterion.hypothesis}'. "
                + suggest(criterion.hypothesis, study.hypotheses),
                f"{path}.hypothesis",
            )


def _failures_are_accounted_for(study: Tables) -> None:
    """Leaving failed trials out of a rate, unasked, would flatter it."""
    policy = study.failures
    accounted = {*policy.count_as, *policy.may_be_undefined}
    for name, formula in (study.outputs or {}).items():
        if formula.names <= accounted | set(study.design).union(
            study.parameters, *study.hypotheses.values()
        ):
            accounted.add(name)
    for _, criterion in study.criteria() if policy.allowed else ():
        output = criterion.output or ""
        is_accounted = not accounted.isdisjoint({output, output.partition("=")[0]})
        is_accounted |= getattr(criterion, "added", False)  # a failed trial does not reject
        if output and not is_accounted and not study.is_of_value(criterion.hypothesis):
            raise InputError(
                f"say what '{output}' counts as in a trial that failed. Adding it to "
                "failures.may_be_undefined leaves those trials out, which biases a rate.",
                "failures.count_as",
            )


def _requests_are_designs(study: Tables) -> None:
    for request in study.verification.requests:
        try:
            study.read_design(request.design)
        except InputError as error:
            raise InputError(str(error), "verification.requests") from None
