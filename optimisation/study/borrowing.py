"""One study in the scenarios of another, so that their designs can be compared."""

from typing import Any

from ...core.models import validate
from .formulas import trial_formula_names
from .parameters import Between, Computed, Each
from .study import Study


def with_scenarios_of(study: Study, other: Study) -> Study:
    """`study` under the hypotheses of `other`, less whatever named a hypothesis that is gone.

    Of the shared parameters of `other`, it takes those that vary, that formulas use, or that it
    has itself. The rest may well be unknown to its simulator.
    """
    ours, theirs = (each.model_dump(mode="json", exclude_none=True) for each in (study, other))
    wanted = trial_formula_names(other).union(study.parameters, *study.hypotheses.values())
    for name, value in other.parameters.items():
        is_wanted = name in wanted or isinstance(value, Each | Between | Computed)
        if is_wanted and name not in study.design:
            ours["parameters"][name] = theirs["parameters"][name]
    for table in ("objectives", "constraints"):
        kept = (None, *other.hypotheses)
        ours[table] = {n: x for n, x in ours[table].items() if x.get("hypothesis") in kept}
    nulls: dict[str, Any] = {
        name: {} for name in other.null_hypotheses if name not in other.named_nulls
    }
    nulls |= {name: {} for name in other.nulls or ()}
    nulls |= {name: x for name, x in ours.get("nulls", {}).items() if name in other.hypotheses}
    changes = {"hypotheses": theirs["hypotheses"], "scenarios": theirs.get("scenarios")}
    borrowed = validate(Study, ours | changes | {"nulls": nulls or None, "value": None})
    borrowed._folder = study.folder
    return borrowed
