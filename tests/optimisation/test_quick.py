"""Few trials of a built-in do not wait for Ray."""

import subprocess
import sys

from trialfront.optimisation.questions.quick import is_quick

STUDY = {
    "simulator": "builtin:two-arm-continuous",
    "design": {"n": {"type": "integer"}},
    "hypotheses": {"alternative": {"effect": 0.5}},
}


def test_a_few_trials_of_a_built_in_never_load_ray():
    code = f"""
import sys
from trialfront.optimisation import power
from trialfront.service import Workspace

request = {{"study": {STUDY}, "design": {{"n": 64}}, "simulations": 256}}
with Workspace() as jobs:
    stored = jobs.run(jobs.create("power", request))
assert stored.hypotheses == power(**request).hypotheses
assert "ray" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_many_trials_or_a_users_code_go_to_workers():
    assert not is_quick(STUDY, None, {"n": 64}, 10**9)
    assert not is_quick(STUDY, lambda rng, n, effect: rng.random() < effect, {"n": 64}, 2)
