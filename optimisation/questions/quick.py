"""Whether trials would be over in this process before Ray could start."""

import time
from collections.abc import Mapping
from typing import Any

from ...core.errors import TrialfrontError
from ...simulators.source.reference import SimulatorLike
from ..simulating.experiment import Experiment
from ..study import StudyLike

# Starting Ray and loading a simulator in its workers.
RAY_SECONDS = 6.0
_TIMED = 256


def is_quick(
    study: StudyLike, simulator: SimulatorLike | None, design: Mapping[str, Any], simulations: int
) -> bool:
    """Whether they would. A user's code never counts, since only a worker can outlive its crash.

    Args:
        study: What is simulated.
        simulator: Code in place of the study's.
        design: Where to time it.
        simulations: The trials in each scenario.
    """
    experiment = Experiment(study, simulator, None, 0, None)
    if experiment.simulator.language != "builtin":
        return False
    loaded = experiment.study
    trials = simulations * sum(len(loaded.scenarios(name)) for name in loaded.hypotheses)
    hypothesis = next(iter(loaded.hypotheses))
    try:
        scenario = loaded.scenarios(hypothesis)[0]
        batch = experiment.batch(loaded.read_design(design), hypothesis, 0, _TIMED, None, scenario)
        # The first time includes loading and compiling.
        for _ in range(2):
            started = time.perf_counter()
            experiment.runner.run(experiment.simulator, [batch], loaded.failures)
            seconds = time.perf_counter() - started
            if seconds * trials / _TIMED < RAY_SECONDS:
                return True
            if seconds > RAY_SECONDS:
                break
    except TrialfrontError:  # the job itself will say what is wrong
        pass
    return False
