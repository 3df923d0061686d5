"""Jobs of release 1.0.0 whose code is partly Trialfront's own keep their trials, unless those were
wrong. Never edit upgraded/."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from trialfront.economics import load_model
from trialfront.service import Workspace
from trialfront.service.reports.bundle import read_bundle
from trialfront.service.reports.comparison import compare
from trialfront.simulators import Runner, load_simulator
from trialfront.simulators.source import revisions

FOLDER = Path(__file__).with_name("upgraded") / "1.0.0"
JOBS = json.loads((FOLDER / "jobs.json").read_text())


@pytest.fixture
def workspace(tmp_path):
    with Workspace(shutil.copytree(FOLDER / "home", tmp_path / "home")) as workspace:
        yield workspace


def extended(workspace, name):
    """The trials that a job had, and the result of extending it."""
    before = workspace.result(JOBS[name]).simulations
    result = workspace.run(workspace.extend(JOBS[name], 100).id, workers=0)
    return before.search + before.verification, result


@pytest.mark.parametrize("name", ["builtin", "copied", "numbers", "closure"])
def test_a_finished_search_is_extended_with_all_its_trials(workspace, name):
    if name == "closure" and sys.version_info[:2] != (3, 11):
        pytest.skip("A pickled function needs the Python that made it.")
    trials, result = extended(workspace, name)
    assert result.simulations.reused == trials


def test_a_half_done_search_resumes_with_all_its_trials(workspace):
    job = JOBS["builtin_half_done"]
    kept = [(e["design"], e["outputs"]) for e in workspace.evaluations(job)]
    result = workspace.run(job, workers=0)
    found = [(e["design"], e["outputs"]) for e in workspace.evaluations(job)]
    assert kept
    assert found[: len(kept)] == kept
    assert not any("not reused" in warning for warning in result.warnings)


@pytest.mark.parametrize(("name", "done"), [("builtin", 50_000), ("numbers", 300)])
def test_a_half_done_power_job_starts_from_its_checkpoints(workspace, name, done):
    seen = []
    job = JOBS[f"{name}_power_half_done"]
    workspace.run(job, workers=0, on_progress=lambda done, *_: seen.append(done))
    assert seen[0] > done


def test_a_search_whose_baseline_is_corrected_starts_afresh_and_says_so(workspace):
    trials, result = extended(workspace, "labels")
    assert result.simulations.reused == 0
    [note] = [warning for warning in result.warnings if "not reused" in warning]
    assert f"{trials:,}" in note and "other results" in note


def test_a_half_done_power_job_whose_baseline_is_corrected_mixes_no_trials(workspace):
    result = workspace.run(JOBS["labels_power_half_done"], workers=0)
    # The stored trials had the opposite sign, and would pull the mean far below the effect.
    found = result.hypotheses["alternative"]["estimate"]
    assert found.estimate == pytest.approx(0.6, abs=4 * found.standard_error)
    assert any("other results" in warning for warning in result.warnings)


def test_a_corrected_built_in_starts_afresh_and_says_why(workspace, monkeypatch):
    monkeypatch.setitem(revisions.CORRECTIONS, "two-arm-continuous", ("dropout was ignored",))
    trials, result = extended(workspace, "builtin")
    assert result.simulations.reused == 0
    [note] = [warning for warning in result.warnings if "not reused" in warning]
    assert f"{trials:,}" in note
    assert "dropout was ignored" in note


def test_a_stored_built_in_is_the_present_one(workspace):
    assert workspace.simulator(JOBS["builtin"]) == load_simulator("builtin:two-arm-continuous")


def test_a_bundle_is_reproduced():
    bundle = read_bundle(FOLDER / "bundle.zip")
    with Runner(workers=0) as runner:
        comparison = compare(bundle, bundle.rerun(runner, lambda _: None))
    assert comparison.reproduced
    assert not any("has changed" in change for change in comparison.changes)


def test_a_model_keeps_the_fingerprint_under_which_its_blocks_were_saved():
    expected = "ce9d731cf758c28ba70ae8cdf430a9fa38e45f05c8d62d0cadb746cd88ab40e6"
    assert load_model("builtin:markov").fingerprint == expected
