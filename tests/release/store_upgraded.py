"""Make upgraded/1.0.0: jobs whose code is partly Trialfront's own. Run it with that release."""

import json
import shutil
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np

from trialfront.service import Workspace
from trialfront.service.reports.bundle import export_bundle
from trialfront.simulators import Simulator, progress
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.mixed import fit_mixed

CLUSTERS = """
import numpy as np
from trialfront.simulators.mixed import fit_mixed

def simulate(rng, *, k, effect):
    cluster = np.repeat(np.arange(2 * k), 5)
    arm = cluster % 2
    y = effect * arm + 0.3 * rng.normal(size=2 * k)[cluster] + rng.normal(size=len(arm))
    fit = fit_mixed("y ~ arm + (1 | cluster)", {"y": y, "arm": ARM, "cluster": cluster})
    test = fit.wald("arm")
    return {"reject": test.p_value < 0.05, "estimate": test.estimate}
"""
CLUSTER_STUDY = {
    "design": {"k": {"type": "integer", "low": 4, "high": 30}},
    "hypotheses": {"alternative": {"effect": 0.6}},
    "objectives": {"clusters": {"formula": "2 * k"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 400},
    "verification": {"simulations": 200, "shortlist": 1},
}


def clusters(arm):
    return Simulator.from_source(CLUSTERS.replace("ARM", arm))


def closure(rng, *, k, effect):
    cluster = np.repeat(np.arange(2 * k), 5)
    arm = cluster % 2
    y = effect * arm + 0.3 * rng.normal(size=2 * k)[cluster] + rng.normal(size=len(arm))
    test = fit_mixed("y ~ arm + (1 | cluster)", {"y": y, "arm": arm, "cluster": cluster}).wald(
        "arm"
    )
    return {"reject": test.p_value < 0.05, "estimate": test.estimate}


def ready(name):
    study = tomllib.loads(BUILTINS[name].study_text())
    small = {"search": {"simulations": 2000}, "verification": {"simulations": 1000, "shortlist": 1}}
    return study | small


def run(workspace, kind, request, simulator=None, stop_after=None):
    def interrupt(done, total, stage):
        if stop_after and done > stop_after:
            raise KeyboardInterrupt

    job = workspace.create(kind, request, simulator)
    with suppress(KeyboardInterrupt):
        workspace.run(job.id, workers=0, on_progress=interrupt)
    assert workspace.job(job.id).status == ("paused" if stop_after else "finished")
    return job.id


def fill(workspace):
    search, copied = {"study": ready("two-arm-continuous")}, BUILTINS["two-arm-continuous"]
    power = search | {"design": {"n": 200, "allocation": 1.0}, "simulations": 200_000}
    labels = clusters('np.array(["control", "Treatment"])[arm]')
    mixed = {"study": CLUSTER_STUDY}
    mixed_power = mixed | {"design": {"k": 10}, "simulations": 1500}
    return {
        "builtin": run(workspace, "optimise", search),
        "builtin_half_done": run(workspace, "optimise", search, stop_after=1000),
        "builtin_power_half_done": run(workspace, "power", power, stop_after=50_000),
        "copied": run(workspace, "optimise", search, Simulator.from_source(copied.source_text())),
        "numbers": run(workspace, "optimise", mixed, clusters("arm")),
        "numbers_power_half_done": run(workspace, "power", mixed_power, clusters("arm"), 300),
        "labels": run(workspace, "optimise", mixed, labels),
        "labels_power_half_done": run(workspace, "power", mixed_power, labels, 300),
        "closure": run(workspace, "optimise", mixed, closure),
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name("upgraded") / "1.0.0"
    progress.SAVE_SECONDS = 0.05
    with tempfile.TemporaryDirectory() as home:
        with Workspace(home) as workspace:
            jobs = fill(workspace)
            bundle = export_bundle(workspace, jobs["builtin"])
        shutil.copytree(home, folder / "home", ignore=shutil.ignore_patterns("*.lock", "*-journal"))
    (folder / "bundle.zip").write_bytes(bundle)
    (folder / "jobs.json").write_text(json.dumps(jobs, indent=1) + "\n")
