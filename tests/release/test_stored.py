"""What users stored with any release opens whole, and carries on. Never edit stored/."""

import json
import shutil
from pathlib import Path

import pytest
from scipy import stats

from trialfront.service import Workspace
from trialfront.service.reports.report import build_report


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda p: p.name)
def stored(request, tmp_path):
    with Workspace(shutil.copytree(request.param / "home", tmp_path / "home")) as workspace:
        yield workspace, json.loads((request.param / "expected.json").read_text())


def holds(found, expected):
    """Whether `found` has all of `expected`. A later release may add fields."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], part) for key, part in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def test_finished_jobs_and_files_open_whole(stored):
    workspace, expected = stored
    for job, result in expected["results"].items():
        assert holds(workspace.result_json(job), result)
        assert holds({"id": job, **workspace.result(job).model_dump(mode="json")}, result)
    upload, content = expected["file"]
    assert workspace.file(upload) == ("net benefits.csv", content.encode())
    assert b"Stored trial" in build_report(workspace, expected["finished"]).html()


def test_a_half_done_job_resumes(stored):
    workspace, expected = stored
    result = workspace.run(expected["half_done"], workers=0)
    kept = expected["evaluations"]
    assert holds(workspace.evaluations(expected["half_done"])[: len(kept)], kept)
    assert result.simulations.search == 1000
    assert result.pareto
    for assessed in result.pareto:
        n, visits = assessed.design.values()
        figure = assessed.constraints["power"]
        exact = stats.norm.sf(1.96 - 0.4 * (n / (1 + 1 / visits)) ** 0.5)
        assert abs(figure.estimate - exact) < 4 * figure.standard_error


def test_a_finished_job_can_be_extended(stored):
    workspace, expected = stored
    before = expected["results"][expected["finished"]]["simulations"]
    result = workspace.run(workspace.extend(expected["finished"], 100).id, workers=0)
    assert result.simulations.reused == before["search"] + before["verification"]


def test_stored_trials_can_be_run_again_to_the_same_figures(stored):
    from trialfront.simulators import Batch, Runner

    workspace, expected = stored
    old = workspace.result(expected["finished"]).evaluations[-1]
    batch = Batch(old.design, old.hypothesis, {"effect": 0.0}, old.seed, old.first, old.simulations)
    with Runner(workers=0) as runner:
        [tally] = runner.run(workspace.simulator(expected["finished"]), [batch])
    assert tally.estimate("z").estimate == old.outputs["z"].estimate
