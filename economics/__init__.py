"""Probabilistic sensitivity analysis (PSA), cost-effectiveness and the value of information.

Names are imported on first use, so that a process which only needs the shapes of requests and
results does not load the numerical libraries.
"""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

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
    from .regression.evppi import evppi
    from .regression.results import EvppiResult
    from .sample_information.evsi import evsi
    from .sample_information.results import EvsiResult
else:
    __getattr__ = on_first_use(__name__)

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


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
