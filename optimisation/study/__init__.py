"""The study model: what a statistician writes down."""

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from .criteria import Constraint, Criterion, Objective, Quantity
    from .design import Choice, Design, Integer, Real, Value, describe_design
    from .parameters import Parameter
    from .scenarios import Scenario, scenario_key
    from .study import Study, StudyLike, load_study
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "Choice",
    "Constraint",
    "Criterion",
    "Design",
    "Integer",
    "Objective",
    "Parameter",
    "Quantity",
    "Real",
    "Scenario",
    "Study",
    "StudyLike",
    "Value",
    "describe_design",
    "load_study",
    "scenario_key",
]
