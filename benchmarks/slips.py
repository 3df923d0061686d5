"""What the checks on simulators cost a search, and whether they accuse a sound one.

Usage: python benchmarks/slips.py [cost] [alarms]

The cost is the CPU time of every check, as a share of the search's, in one process. An R process's
time is left out of both. Alarms are sought at the corners of every ready study and example.
"""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from trialfront.core import TrialfrontError
from trialfront.optimisation import check, optimise
from trialfront.optimisation.running import evaluator
from trialfront.optimisation.simulating import experiment
from trialfront.simulators.execution import draws, trials

ROOT = Path(__file__).parent.parent
STUDIES = ROOT / "simulators/builtin/studies"
CHECKS = [
    (draws.Watcher, "__init__"),
    (draws.Watcher, "_moved"),
    (draws.Watcher, "_note"),
    (trials._Recorder, "judge_draws"),
    (experiment.Experiment, "_judged"),
    (experiment.Experiment, "admit"),
    (experiment.Experiment, "review"),
    (evaluator, "review"),
]


def cheap(rng, *, n, effect, **rest):
    """The worst case: a trial that costs next to nothing, with a parameter to look for."""
    return rng.normal(effect * (n / 2) ** 0.5, rest["sd"]) > 1.96


CHEAP = {
    "design": {"n": {"type": "integer", "low": 10, "high": 300}},
    "parameters": {"sd": 1.0},
    "hypotheses": {"alternative": {"effect": 0.5}, "null": {"effect": 0.0}},
    "objectives": {"size": {"formula": "2 * n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
}


def share_of_checks(study, **options):
    spent = 0.0

    def timed(function):
        def call(*arguments):
            nonlocal spent
            started = time.process_time()
            try:
                return function(*arguments)
            finally:
                spent += time.process_time() - started

        return call

    with ExitStack() as stack:
        for owner, name in CHECKS:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        started = time.process_time()
        optimise(study, workers=0, **options)
        total = time.process_time() - started
    return f"{spent:.3f} s of {total:.1f} s, {spent / total:.1%}"


def cost():
    optimise(CHEAP, simulator=cheap, simulations=500, workers=0)  # imports are no part of a search
    print("one draw a trial:", share_of_checks(CHEAP, simulator=cheap), flush=True)
    for name in ("two-arm-continuous", "cluster-continuous"):
        print(f"{name}:", share_of_checks(STUDIES / f"{name}.toml"), flush=True)


def alarms():
    studies = [*sorted(STUDIES.glob("*.toml")), *sorted(ROOT.glob("examples/*/study.toml"))]
    raised = 0
    for study in studies:
        try:
            check(study, workers=0)
        except TrialfrontError as error:
            raised += 1
            print(f"{study.relative_to(ROOT)}: {error}", flush=True)
    print(f"{raised} alarms in {len(studies)} studies")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cost", "alarms"):
        {"cost": cost, "alarms": alarms}[part]()
