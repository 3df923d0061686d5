"""What optimising, checking and simulating a study return, and the same as flat records."""

from .check import CheckResult, Corner, PreviewGain
from .designs import (
    AssessedDesign,
    Numbered,
    Verdict,
    Verification,
    design_keys,
    design_records,
    has_limits,
)
from .flat import output_records, scenario_records
from .one_design import PowerResult, SensitivityPoint, SensitivityResult, sensitivity_records
from .search import (
    ChosenDesign,
    History,
    OptimiseResult,
    SimulationCounts,
    StopReason,
    ValueBasis,
    numbered,
)
from .trials import (
    Evaluation,
    Examples,
    Outputs,
    Provenance,
    Purpose,
    ScenarioResult,
    Spread,
    full_analyses,
)

__all__ = [
    "AssessedDesign",
    "CheckResult",
    "ChosenDesign",
    "Corner",
    "Evaluation",
    "Examples",
    "History",
    "Numbered",
    "OptimiseResult",
    "Outputs",
    "PowerResult",
    "PreviewGain",
    "Provenance",
    "Purpose",
    "ScenarioResult",
    "SensitivityPoint",
    "SensitivityResult",
    "SimulationCounts",
    "Spread",
    "StopReason",
    "ValueBasis",
    "Verdict",
    "Verification",
    "design_keys",
    "design_records",
    "full_analyses",
    "has_limits",
    "numbered",
    "output_records",
    "scenario_records",
    "sensitivity_records",
]
