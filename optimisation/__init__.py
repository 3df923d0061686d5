"""Finding the best designs for a trial whose power can only be simulated."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .questions.choice import choose
    from .questions.front import optimise, verify
    from .questions.operating import power, sensitivity
    from .questions.readiness import check
    from .questions.solving import solve
    from .results import (
        CheckResult,
        ChosenDesign,
        OptimiseResult,
        PowerResult,
        SensitivityResult,
    )
    from .study import Study, load_study
else:
    __getattr__ = on_first_use(__name__)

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
    "solve",
    "verify",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
