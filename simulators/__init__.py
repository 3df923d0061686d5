"""Simulators, their random streams, and the runner that spreads them over workers."""

from .batch import Batch
from .cluster.embedded import RayError
from .failures import FailurePolicy, SimulatorError
from .previews.call import preview
from .runner import Runner, replay
from .source.reference import load_simulator
from .source.simulator import Simulator
from .tally import Tally
from .vectorised import vectorised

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
