"""What each built-in trial says about itself: its level, its null, its prose and its formula.

The trial ``two-arm-binary`` is described by the class `TwoArmBinary`, in its family's file. These
files are apart from the simulators, so that describing a result loads no simulator.
"""

from collections.abc import Mapping
from typing import Any

from .. import BUILTINS
from . import adaptive, bayesian, clusters, pace, spending, stages, survival, two_arm
from .base import Description, Unknown, plain_value

_FAMILIES = (adaptive, bayesian, clusters, pace, spending, stages, survival, two_arm)
# These define the test, so with a prior on one there is no single trial to describe.
_RULES = ("alpha", "margin", "time_margin", "reference")


def describe(simulator: str, values: Mapping[str, Any], unit: str = "") -> Description | None:
    """The description of a built-in trial at some values. A user's simulator has none.

    Args:
        simulator: The simulator's name, such as ``builtin:two-arm-binary``.
        values: The design and parameters. Any that are left out take the trial's defaults.
        unit: The unit of the outcome, or of time in a time-to-event trial.
    """
    kind, _, name = simulator.partition(":")
    title = name.title().replace("-", "")
    found = [getattr(family, title) for family in _FAMILIES if hasattr(family, title)]
    if kind != "builtin" or name not in BUILTINS or not found:
        return None
    known = {}
    for each in BUILTINS[name].parameters:
        known[each.name] = plain_value(values.get(each.name, each.default))
        if each.domain and each.domain.depth and isinstance(known[each.name], int | float):
            if isinstance(known[each.name], Unknown):
                return None
            known[each.name] = [known[each.name]]
        shapes_the_trial = each.design or (each.domain and not each.domain.per_trial)
        if (shapes_the_trial or each.name in _RULES) and isinstance(known[each.name], Unknown):
            return None
        if each.required and each.name not in values:
            return None
    description: Description = found[0](known, unit)
    return description
