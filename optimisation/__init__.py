"""Finding the best designs for a trial whose power can only be simulated."""

from .questions.choice import choose
from .questions.front import optimise, verify
from .questions.operating import power, sensitivity
from .questions.readiness import check
from .results import (
    CheckResult,
    ChosenDesign,
    OptimiseResult,
    PowerResult,
    SensitivityResult,
)
from .study import Study, load_study

__all__ = [
    "CheckResult",
    "ChosenDesign",
    "OptimiseResult",
    "PowerResult",
    "SensitivityResult",
    "Study",
    "check",
    "choose",
    "load_study",
    "optimise",
    "power",
    "sensitivity",
    "verify",
]
