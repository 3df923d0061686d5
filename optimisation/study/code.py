"""Loading the simulator that a study names."""

from typing import Any

from ...simulators import Simulator, load_simulator
from ...simulators.source.reference import SimulatorLike
from .study import Study


def given_values(study: Study) -> dict[str, Any]:
    """The tables from which the simulator gets its arguments, any of which may name a file."""
    tables = {"design", "parameters", "hypotheses", "named_scenarios"}
    fixed = study.value.fixed if study.value else {}
    return study.model_dump(mode="json", include=tables) | {"fixed": fixed}


def load_for(study: Study, reference: SimulatorLike, varied: Any = None) -> Simulator:
    """The code, with the files that it reads under `study` and any `varied` values."""
    return load_simulator(reference, study.folder, parameters=[given_values(study), varied])
