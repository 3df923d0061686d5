import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from trialfront.api.cli import main

# A z-test on cluster means, whose exact power is known.
TRIAL = """
import numpy as np

from trialfront.simulators import vectorised


@vectorised
def simulate(rng, *, trials, n, k, effect, icc):
    z = rng.normal(effect / np.sqrt(2 * (icc / k + (1 - icc) / n)), size=trials)
    return {"reject": np.abs(z) > 1.959964, "z": z}
"""

STUDY = """
name = "Cluster trial"
simulator = "trial.py:simulate"

[design]
n = { type = "integer", low = 100, high = 500 }
k = { type = "integer", low = 10, high = 100 }

[parameters]
icc = 0.05

[hypotheses.alternative]
effect = 0.3

[hypotheses.null]
effect = 0.0

[objectives]
participants = { formula = "2 * n" }
clusters = { formula = "2 * k" }

[constraints]
power = { output = "reject", hypothesis = "alternative", at_least = 0.9 }

[search]
simulations = 3000
seed = 4

[verification]
simulations = 4000
shortlist = 3
"""


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def trialfront(capfd, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, on an 80-column terminal, with no Ray."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TRIALFRONT_WORKERS", "0")

    def run(line, code=0):
        capfd.readouterr()
        ran = Ran(main(shlex.split(line.removeprefix("trialfront "))), *capfd.readouterr())
        assert ran.code == code, ran.err
        assert "fault of its own" not in ran.err
        return ran

    return run


def write_study(folder):
    (folder / "trial.py").write_text(TRIAL)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path)


@pytest.fixture(scope="session")
def stored_search(tmp_path_factory):
    from trialfront.optimisation import load_study
    from trialfront.service import Workspace

    folder = tmp_path_factory.mktemp("search")
    with Workspace(folder / "home") as workspace:
        job = workspace.create("optimise", {"study": load_study(write_study(folder))})
        workspace.run(job.id, workers=0)
        return folder / "home", workspace.result_json(job.id)


@pytest.fixture
def search(stored_search, trialfront_home):
    """The JSON of a finished search, which is the one job in this test's data folder."""
    import shutil

    home, result = stored_search
    shutil.copytree(home, Path(trialfront_home), dirs_exist_ok=True)
    return result


@pytest.fixture
def exact_power():
    from scipy.stats import norm

    def power(n, k, effect=0.3, icc=0.05):
        shift = effect / (2 * (icc / k + (1 - icc) / n)) ** 0.5
        return norm.sf(1.959964 - shift) + norm.cdf(-1.959964 - shift)

    return power
