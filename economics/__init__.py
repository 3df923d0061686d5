"""Probabilistic sensitivity analysis (PSA), cost-effectiveness and the value of information.

Names are imported on first use, so that a process which only needs the shapes of requests and
results does not load the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .decision.analysis import psa
    from .decision.results import PsaResult
    from .decision.sample import PsaSample
    from .decision.settings import ConvergenceRules, Population
    from .files.layout import Layout
    from .files.reader import read_psa
    from .regression.partial import evppi
    from .regression.results import EvppiResult

_MODULES = {
    "ConvergenceRules": ".decision.settings",
    "EvppiResult": ".regression.results",
    "Layout": ".files.layout",
    "Population": ".decision.settings",
    "PsaResult": ".decision.results",
    "PsaSample": ".decision.sample",
    "evppi": ".regression.partial",
    "psa": ".decision.analysis",
    "read_psa": ".files.reader",
}

__all__ = [
    "ConvergenceRules",
    "EvppiResult",
    "Layout",
    "Population",
    "PsaResult",
    "PsaSample",
    "evppi",
    "psa",
    "read_psa",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
