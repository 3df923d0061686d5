"""A study with a [choice], as the problem with one objective that is searched for it."""

import math
import re
from collections.abc import Collection
from typing import Any

from ...core.errors import InputError, suggest
from ...core.formula import Formula
from .criteria import Objective
from .design import Choice
from .preference import Preference
from .tables import Tables


def check_names(study: Tables, choice: Preference, table: str = "") -> None:
    """Refuse a cost or a cap that names anything but a number which designs have."""
    numeric = [n for n, x in study.design.items() if not isinstance(x, Choice) or x.is_numeric]
    known = [*study.objectives, *study.constants, *numeric]
    for field, names in (("cost", choice.cost.names if choice.cost else ()), ("caps", choice.caps)):
        for name in sorted(set(names).difference(known)):
            advice = suggest(name, known)
            raise InputError(f"'{name}' is not a number that designs have. {advice}", table + field)


def obstacle(study: Tables, choice: Preference) -> str | None:
    """Why no search can be made for `choice`, so that it has to be picked from a front."""
    if study.value:
        return "a study with [value] is searched for its whole front"
    simulated = {name: each for name, each in study.objectives.items() if each.quantity}
    if any(each.quantile for each in simulated.values()):
        return "an objective is a quantile"
    if any(simulated[name].over == "mean" for name in choice.caps.keys() & simulated.keys()):
        return "an objective that is a mean over scenarios cannot be capped"
    priced = _simulated_in(study, choice)
    if choice.cost is None or not priced or choice.cost.text.strip() in priced:
        return None
    hypothesis, *others = {each.hypothesis or "" for each in priced.values()}
    if others or len(study.scenarios(hypothesis)) > 1:
        return "the cost has simulated objectives from several scenarios"
    if not all((each.output or "").isidentifier() for each in priced.values()):
        return "the cost has a simulated objective that is the share of a label"
    if not _is_linear(choice.cost, priced):
        return "the cost is not linear in its simulated objectives"
    return None


def focus_changes(study: Tables, choice: Preference) -> dict[str, Any]:
    """The changes that make the cost a study's one objective, and its caps constraints."""
    changes: dict[str, Any] = {"choice": None, "objectives": dict.fromkeys(study.objectives)}
    name = "cost"
    while name in (*study.objectives, *study.design, *study.parameters, *(study.outputs or ())):
        name = f"total_{name}"
    priced = _simulated_in(study, choice)
    if choice.cost is None:
        del changes["objectives"][next(iter(study.objectives))]
    elif choice.cost.text.strip() in priced:
        objective = priced[choice.cost.text.strip()].model_dump(mode="json", exclude_none=True)
        changes["objectives"][name] = objective | {"goal": "minimise"}
    elif priced:
        # The mean of a linear cost over trials is the cost of the means.
        changes["outputs"] = {f"mean_{name}": _spelt_out(study, choice.cost)}
        hypothesis = next(iter(priced.values())).hypothesis
        changes["objectives"][name] = {"output": f"mean_{name}", "hypothesis": hypothesis}
    else:
        changes["objectives"][name] = {"formula": _spelt_out(study, choice.cost)}
    caps = choice.caps.items()
    changes["constraints"] = {f"the cap on {n}": _capped(study, n, cap) for n, cap in caps}
    return changes


def _named_objectives(study: Tables, names: Collection[str]) -> dict[str, Objective]:
    """A design parameter or a constant hides an objective of the same name."""
    hidden = {*study.design, *study.constants}
    return {n: each for n, each in study.objectives.items() if n in names and n not in hidden}


def _simulated_in(study: Tables, choice: Preference) -> dict[str, Objective]:
    named = _named_objectives(study, choice.cost.names if choice.cost else ())
    return {name: each for name, each in named.items() if each.quantity}


def _spelt_out(study: Tables, cost: Formula) -> str:
    """The cost with each objective replaced by its own formula, or by its output."""
    named = _named_objectives(study, cost.names)
    texts = {n: f"({each.formula or each.output})" for n, each in named.items()}
    return re.sub(r"(?<![\w.])\w+\b(?!\s*\()", lambda x: texts.get(x[0], x[0]), cost.text)


def _capped(study: Tables, name: str, cap: float) -> dict[str, Any]:
    objective = _named_objectives(study, [name]).get(name)
    if objective is None:
        return {"formula": name, "at_most": cap}
    measure = objective.model_dump(mode="json", include={"formula", "output", "hypothesis"})
    return measure | {"at_most" if objective.sign > 0 else "at_least": cap}


def _is_linear(cost: Formula, names: Collection[str]) -> bool:
    """Whether equal steps in `names` give equal steps in the cost, over every ordinary scale."""
    steps = [0.0, 0.37, 41.0, 5.3e3, 7.1e6]
    values: dict[str, Any] = dict.fromkeys(cost.names, 7.0)
    values |= {name: [k * step for step in steps] for k, name in enumerate(sorted(names), 1)}
    first, *rest = cost.evaluate(values)
    slopes = [(each - first) / step for each, step in zip(rest, steps[1:], strict=True)]
    return all(math.isclose(slope, slopes[0], rel_tol=1e-6) for slope in slopes)
