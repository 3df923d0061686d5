"""What a study must hold for its [value] table to make sense."""

from ...core.errors import InputError, suggest
from .formulas import check_formula_names
from .tables import Tables
from .value import HYPOTHESIS, OUTPUTS


def check_value(study: Tables) -> None:
    """Refuse a study that asks for a value which it does not define."""
    value = study.value
    if value is None:
        for path, criterion in study.criteria():
            if criterion.output in OUTPUTS and criterion.hypothesis not in study.hypotheses:
                raise InputError(
                    f"'{criterion.output}' needs a [value] table, which names the PSA.", path
                )
        return
    if HYPOTHESIS in study.hypotheses:
        raise InputError(
            "this name is kept for the trials of [value]. Rename it.", f"hypotheses.{HYPOTHESIS}"
        )
    for table in ("mapping", "fixed"):
        for name in getattr(value, table).keys() & study.design.keys():
            raise InputError(
                "this is also a design parameter. Keep one of the two.", f"value.{table}.{name}"
            )
    for name, formula in value.formulas().items():
        check_formula_names(study, formula.names, f"value.{name}")
    for path, criterion in study.criteria():
        if criterion.hypothesis != HYPOTHESIS:
            continue
        if (output := criterion.output or "") not in OUTPUTS:
            raise InputError(
                f"[value] has no output '{output}'. {suggest(output, OUTPUTS)}", f"{path}.output"
            )
        if output == "enbs" and value.cost is None:
            raise InputError(
                "enbs is the value to a population less the trial's cost. Give both, such as "
                'cost = "2e5 + 900 * n" and population = { incidence = 5000, horizon = 10 }.',
                "value.cost",
            )
        if study.search.precision and path.startswith("constraints"):
            raise InputError(
                "a limit on value cannot be confirmed to a precision, since the PSA's own error "
                "does not shrink with more trials. Give search.simulations in its place.",
                "search.precision",
            )
        if study.search.strategy != "hypervolume":
            raise InputError(
                "only the default strategy can search on evsi or enbs. Leave this out.",
                "search.strategy",
            )
