"""Probabilistic sensitivity analysis (PSA), cost-effectiveness and the value of information.

Names are imported on first use, so that a process which only needs the shapes of requests and
results does not load the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis import psa
    from .decision.results import PsaResult
    from .decision.sample import PsaSample
    from .decision.settings import ConvergenceRules, Population
    from .files.layout import Layout
    from .files.reader import read_psa
    from .models.model import EconomicModel, load_model
    from .models.nested.analysis import model_evppi
    from .models.nested.results import ModelEvppiResult
    from .models.patients.analysis import patient_psa, patient_psa_from_file
    from .models.patients.results import PatientPsaResult
    from .models.sampling import draw_sample, model_psa
    from .regression.partial import evppi
    from .regression.results import EvppiResult
    from .sample_information.curve import evsi
    from .sample_information.results import EvsiResult

_MODULES = {
    "ConvergenceRules": ".decision.settings",
    "EconomicModel": ".models.model",
    "EvppiResult": ".regression.results",
    "EvsiResult": ".sample_information.results",
    "Layout": ".files.layout",
    "ModelEvppiResult": ".models.nested.results",
    "PatientPsaResult": ".models.patients.results",
    "Population": ".decision.settings",
    "PsaResult": ".decision.results",
    "PsaSample": ".decision.sample",
    "draw_sample": ".models.sampling",
    "evppi": ".regression.partial",
    "evsi": ".sample_information.curve",
    "load_model": ".models.model",
    "model_evppi": ".models.nested.analysis",
    "model_psa": ".models.sampling",
    "patient_psa": ".models.patients.analysis",
    "patient_psa_from_file": ".models.patients.analysis",
    "psa": ".analysis",
    "read_psa": ".files.reader",
}

__all__ = [
    "ConvergenceRules",
    "EconomicModel",
    "EvppiResult",
    "EvsiResult",
    "Layout",
    "ModelEvppiResult",
    "PatientPsaResult",
    "Population",
    "PsaResult",
    "PsaSample",
    "draw_sample",
    "evppi",
    "evsi",
    "load_model",
    "model_evppi",
    "model_psa",
    "patient_psa",
    "patient_psa_from_file",
    "psa",
    "read_psa",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
