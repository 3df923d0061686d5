"""Simulators, their random streams, and the runner that spreads them over workers."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use
from .vectorised import vectorised  # at once, since its module has the same name

if TYPE_CHECKING:
    from .batch import Batch
    from .cluster.embedded import RayError
    from .failures import FailurePolicy, SimulatorError
    from .previews.call import preview
    from .runner import Runner, replay
    from .source.reference import load_simulator
    from .source.simulator import Simulator
    from .tally import Tally
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "Batch",
    "FailurePolicy",
    "RayError",
    "Runner",
    "Simulator",
    "SimulatorError",
    "Tally",
    "load_simulator",
    "preview",
    "replay",
    "vectorised",
]
