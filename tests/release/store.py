"""Make this release's data folder under stored/. Run it once, when a release changes the format."""

import json
import shutil
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np

from trialfront.service import Workspace
from trialfront.simulators import Simulator
from trialfront.simulators.builtin import BUILTINS

SOURCE = """
def simulate(rng, *, n, visits, effect):
    z = rng.normal(effect * (n / (1 + 1 / visits)) ** 0.5)
    return {"reject": z > 1.96, "z": z}
"""
PREVIEWED = """
from trialfront.simulators import preview

def simulate(rng, *, n, visits, effect):
    z = rng.normal(effect * (n / (1 + 1 / visits)) ** 0.5)
    preview(z=z + 0.05 * rng.normal())
    return z > 1.96
"""
STUDY = {
    "name": "Stored trial",
    "design": {
        "n": {"type": "integer", "low": 20, "high": 200, "step": 5},
        "visits": {"type": "choice", "values": [1, 2, 4]},
    },
    "hypotheses": {"alternative": {"effect": 0.4}, "null": {"effect": 0.0}},
    "objectives": {"participants": {"formula": "2 * n"}, "visits": {"formula": "visits"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 1000},
    "verification": {"simulations": 300, "shortlist": 2},
}


def interrupt_half_way(done, total, stage):
    if done > 500:
        raise KeyboardInterrupt


def fill(workspace):
    simulator = Simulator.from_source(SOURCE)
    finished, half_done = (workspace.create("optimise", {"study": STUDY}, simulator) for _ in "12")
    workspace.run(finished.id, workers=0)
    try:
        workspace.run(half_done.id, workers=0, on_progress=interrupt_half_way)
    except KeyboardInterrupt:
        assert workspace.evaluations(half_done.id)
    varied = {**STUDY["hypotheses"], "alternative": {"effect": {"each": [0.4, 0.5]}}}
    study = STUDY | {"hypotheses": varied, "search": {"precision": 0.1}}
    precise = workspace.create("optimise", {"study": study}, simulator)
    workspace.run(precise.id, workers=0)
    sampled = workspace.create(
        "power",
        {"study": STUDY, "design": {"n": 100, "visits": 1}, "simulations": 4000},
        Simulator.from_source(PREVIEWED),
    )
    tables = tomllib.loads(BUILTINS["confirmatory"].study_text())
    design = {"n": 300, "deaths": 380, "interim": 0.7, "pfs_level": 0.005}
    nested = workspace.create("power", {"study": tables, "design": design, "simulations": 256})
    for job in (sampled, nested):
        workspace.run(job.id, workers=0)
    rows = np.random.default_rng(1).normal([100, 120], 30, (50, 2))
    table = "usual,new\n" + "".join(f"{usual:.1f},{new:.1f}\n" for usual, new in rows)
    upload = workspace.add_file("net benefits.csv", table.encode())
    psa = workspace.create("psa", {"net_benefits": upload.id})
    workspace.run(psa.id, workers=0)
    return {
        "finished": finished.id,
        "half_done": half_done.id,
        "psa": psa.id,
        "file": [upload.id, table],
        "evaluations": workspace.evaluations(half_done.id),
        "results": {
            job.id: workspace.result_json(job.id)
            for job in (finished, precise, sampled, nested, psa)
        },
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name("stored") / version("trialfront")
    with tempfile.TemporaryDirectory() as home:
        with Workspace(home) as workspace:
            expected = fill(workspace)
        shutil.copytree(
            home, folder / "home", ignore=shutil.ignore_patterns("*.lock", "*-journal", "*.reserve")
        )
    (folder / "expected.json").write_text(json.dumps(expected))
