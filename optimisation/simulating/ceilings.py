"""Keeping a search to the designs that a built-in trial can carry out.

The limits are formula constraints, which are worked out afresh for each search.
"""

import math
import re
from typing import Any

from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.paths import placed, value_at
from ..figures.levels import Setting, every_scenario
from ..results import Provenance
from ..study import Study
from ..study.examples import modest_designs
from ..study.parameters import Computed

# So many scenarios are asked, evenly spread, since each takes some trials.
_ASKED = 25
_NAME = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?![\w.(])")


def ceilings_of(study: Study, provenance: Provenance) -> dict[str, Any]:
    """The constraints to add: each ceiling, in the scenario in which it is lowest."""
    settings = every_scenario(study, provenance, modest_designs(study)[0])
    lowest: dict[str, tuple[float, str]] = {}
    for setting in map(at_medians, settings[:: math.ceil(len(settings) / _ASKED)]):
        try:
            trial = setting.description
            ceilings = trial.ceilings() if trial else {}
        except InputError:  # with open ranges, this design may be an impossible one
            continue
        for name, (rank, formula) in ceilings.items():
            room = _in_design(formula, setting)
            if room and not study.design.keys().isdisjoint(Formula(room).names):
                lowest[name] = min(lowest.get(name, (math.inf, "")), (rank, room))
    return {
        name.replace(".", "_"): {"formula": room, "at_least": 0, "added": True}
        for name, (_, room) in lowest.items()
    }


def at_medians(setting: Setting) -> Setting:
    """`setting`, with each prior at its median."""
    priors = {name: x for name, x in setting.values.items() if isinstance(x, Univariate)}
    medians = {name: float(f"{x.quantile(0.5):.4g}") for name, x in priors.items()}
    return setting._replace(changes={**setting.changes, **medians})


def _in_design(text: str, setting: Setting) -> str | None:
    """A formula of the trial's parameters as one of the design's, if it can be."""
    study, values = setting.study, placed(setting.values)
    given = study.parameters_under(setting.hypothesis)

    def written(match: re.Match[str]) -> str:
        name = match[0]
        if name in study.design:
            return name
        if isinstance(computed := given.get(name), Computed):
            return f"({_NAME.sub(written, str(computed))})"
        value = value_at(values, name)
        return repr(value) if isinstance(value, int | float) else name

    try:
        formula = Formula(_NAME.sub(written, text))
    except InputError:
        return None
    return str(formula) if formula.names <= study.design.keys() else None
