"""What the trials' descriptions share. Each trial's own is the class `About` in its module."""

from collections.abc import Mapping
from typing import Any

from ....core.paths import placed
from .. import BUILTINS
from . import phrases
from .base import Boundary, Description, Textbook, Unknown, plain_value, unused_if
from .base import Level as Nominal
from .bounds import TYPES
from .clusters import ClusterTrial
from .copies import edited
from .crossovers import CrossoverTrial
from .factors import WithFactors
from .formulas import t_power, z_power
from .outcomes import Counts, Difference, Ordinal, OverTime, Ratio, RiskDifference
from .providers import MODEL_WORDS, TYPICAL, ProviderTrial
from .spending import OneSided, Sequential
from .stages import USUAL_LEVEL, StagedTrial

__all__ = [
    "MODEL_WORDS",
    "TYPES",
    "TYPICAL",
    "USUAL_LEVEL",
    "Boundary",
    "ClusterTrial",
    "Counts",
    "CrossoverTrial",
    "Description",
    "Difference",
    "Nominal",
    "OneSided",
    "Ordinal",
    "OverTime",
    "ProviderTrial",
    "Ratio",
    "RiskDifference",
    "Sequential",
    "StagedTrial",
    "Textbook",
    "WithFactors",
    "describe",
    "edited",
    "phrases",
    "t_power",
    "unused_if",
    "z_power",
]

# These define the test, so with a prior on one there is no single trial to describe.
_RULES = ("alpha", "margin", "time_margin", "reference")


def describe(simulator: str, values: Mapping[str, Any], unit: str = "") -> Description | None:
    """The description of a built-in trial at some values. Any other simulator has none.

    Args:
        simulator: The simulator's name, such as ``builtin:two-arm-binary``.
        values: The design and parameters. Any that are left out take the trial's defaults.
        unit: The unit of the outcome, or of time in a time-to-event trial.
    """
    kind, _, name = simulator.partition(":")
    if kind != "builtin" or name not in BUILTINS:
        return None
    known, values = {}, placed({name: plain_value(value) for name, value in values.items()})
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
    description: Description = BUILTINS[name].module().About(known, unit)
    return description
