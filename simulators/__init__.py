"""Simulators, their random streams, and the runner that spreads them over workers."""

from .batch import Batch
from .cluster.embedded import EmbeddedRay, RayError
from .execution.signature import Signature
from .failures import FailurePolicy, SimulatorError
from .runner import Runner, replay, shared_runner
from .source.reference import load_simulator
from .source.simulator import Simulator
from .tally import Tally
from .vectorised import vectorised

__all__ = [
    "Batch",
    "EmbeddedRay",
    "FailurePolicy",
    "RayError",
    "Runner",
    "Signature",
    "Simulator",
    "SimulatorError",
    "Tally",
    "load_simulator",
    "replay",
    "shared_runner",
    "vectorised",
]
