"""What the tables of a study must hold to make sense together."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, suggest
from .formulas import check_formula_names

if TYPE_CHECKING:
    from .study import Study

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?%?")


def check_study(study: "Study") -> None:
    """Refuse a study whose tables are each well formed, but do not fit together."""
    _parameters_are_arguments(study)
    _criteria_name_what_exists(study)
    _failures_are_accounted_for(study)
    _requests_are_designs(study)
    check_hypotheses(study, study.nulls or (), "nulls")


def check_hypotheses(study: "Study", names: Iterable[str], field: str) -> None:
    """Refuse any of `names` that is not one of the study's hypotheses."""
    for name in names:
        if name not in study.hypotheses:
            advice = suggest(name, study.hypotheses)
            raise InputError(f"there is no hypothesis '{name}'. {advice}", field)


def _parameters_are_arguments(study: "Study") -> None:
    tables: dict[str, Mapping[str, Any]] = {"design": study.design}
    tables["parameters"] = study.parameters
    tables |= {f"hypotheses.{name}": table for name, table in study.hypotheses.items()}
    for path, table in tables.items():
        for name in table:
            if name in ("rng", "trials"):
                raise InputError("this name is kept for the runner.", f"{path}.{name}")
            if not name.replace(".", "_").isidentifier():
                raise InputError(
                    "a parameter's name is made of letters, digits and underscores.",
                    f"{path}.{name}",
                )
            if isinstance(value := table[name], str) and _NUMBER.fullmatch(value.strip()):
                raise InputError(
                    f'"{value}" is text. For a number, leave out the quotes and use a decimal '
                    "point.",
                    f"{path}.{name}",
                )
            if path != "design" and name in study.design:
                raise InputError(
                    "this is also a design parameter. Keep one of the two.", f"{path}.{name}"
                )


def _criteria_name_what_exists(study: "Study") -> None:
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


def _failures_are_accounted_for(study: "Study") -> None:
    """Leaving failed trials out of a rate, unasked, would flatter it."""
    policy = study.failures
    for quantity in study.quantities if policy.allowed else ():
        accounted = quantity.output in (*policy.count_as, *policy.may_be_undefined)
        if not accounted and not study.is_of_value(quantity.hypothesis):
            raise InputError(
                f"say what '{quantity.output}' counts as in a trial that failed. Adding it to "
                "failures.may_be_undefined leaves those trials out, which biases a rate.",
                "failures.count_as",
            )


def _requests_are_designs(study: "Study") -> None:
    for request in study.verification.requests:
        try:
            study.read_design(request.design)
        except InputError as error:
            raise InputError(str(error), "verification.requests") from None
