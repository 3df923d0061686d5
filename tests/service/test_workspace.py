import io
import json
import os
import subprocess
import sys
from statistics import NormalDist
from zipfile import ZipFile

import pytest

from trialfront.core import InputError
from trialfront.service import Workspace
from trialfront.service.errors import ConflictError, JobStoppedError, NotFoundError
from trialfront.service.store import files
from trialfront.simulators import SimulatorError, load_simulator


def power_job(workspace, study, simulations=400):
    request = {"study": study, "design": {"n": 90}, "simulations": simulations}
    return workspace.create("power", request)


def calls(tmp_path):
    return (tmp_path / "calls").stat().st_size


def without_id(result):
    return {key: value for key, value in result.items() if key != "id"}


def test_a_job_keeps_all_that_shaped_it_and_needs_no_file_again(workspace, study, tmp_path):
    job = power_job(workspace, study, 2000)
    fingerprint = load_simulator(study["simulator"]).fingerprint
    (tmp_path / "trial.py").unlink()
    (tmp_path / "helper.py").unlink()
    seen = []
    result = workspace.run(job.id, workers=0, on_progress=lambda *step: seen.append(step))

    power = result.hypotheses["alternative"]["reject"]
    assert abs(power.estimate - NormalDist().cdf(0.3 * 90**0.5 - 1.96)) < 4 * power.standard_error
    assert seen[-1][:2] == (4000, 4000)
    with Workspace() as later:
        stored, provenance = later.job(job.id[:4]), later.provenance(job.id)
        assert (stored.status, stored.simulations_done, stored.name) == ("finished", 4000, "Z test")
        assert later.result(job.id).hypotheses == result.hypotheses
        assert later.result_json(job.id)["id"] == job.id
        assert (provenance.seed, provenance.fingerprint) == (7, fingerprint)
        assert {"python", "numpy", "torch", "trialfront"} <= provenance.versions.keys()
        assert later.simulator(job.id).files["helper.py"] == "CRITICAL = 1.959964\n"


def test_a_study_may_be_given_as_its_file(workspace, study, tmp_path):
    (path := tmp_path / "study.json").write_text(json.dumps(study))
    assert workspace.run(power_job(workspace, path), workers=0).simulations == 400


def test_a_failure_is_kept_with_its_trial_and_the_job_can_be_resumed(workspace, study, tmp_path):
    job = power_job(workspace, study)
    (tmp_path / "broken").touch()
    with pytest.raises(SimulatorError):
        workspace.run(job.id, workers=0)
    error = workspace.job(job.id).error
    assert (error.cause, error.design, error.replicate) == ("simulator", {"n": 90}, 0)
    assert "ZeroDivisionError" in error.traceback
    with pytest.raises(ConflictError, match="no patients"):
        workspace.result(job.id)

    (tmp_path / "broken").unlink()
    workspace.run(job.id, workers=0)
    assert workspace.job(job.id).error is None
    with pytest.raises(ConflictError, match="finished"):
        workspace.run(job.id, workers=0)


def test_a_running_job_cannot_be_run_again(workspace, study):
    job, refusals = power_job(workspace, study), []

    def intrude(*_):
        with Workspace() as other, pytest.raises(ConflictError, match=str(os.getpid())) as refusal:
            other.run(job.id, workers=0)
        refusals.append(refusal)

    workspace.run(job.id, workers=0, on_progress=intrude)
    assert refusals
    assert workspace.job(job.id).attempts == 1


def test_a_process_that_lost_its_job_writes_nothing_more(workspace, study):
    job = power_job(workspace, study)
    with Workspace() as other, pytest.raises(JobStoppedError, match="cancelled"):
        workspace.run(job.id, workers=0, on_progress=lambda *_: other.cancel(job.id))
    assert workspace.job(job.id).status == "cancelled"
    with pytest.raises(ConflictError):
        workspace.result(job.id, partial=True)


@pytest.mark.slow
def test_a_search_that_is_killed_and_interrupted_ends_as_an_unbroken_one(
    workspace, study, tmp_path
):
    job, unbroken = (workspace.create("optimise", {"study": study}) for _ in range(2))
    (tmp_path / "SIGKILL-700").touch()
    (tmp_path / "SIGINT-1300").touch()
    script = f"from trialfront.service import Workspace; Workspace().run('{job.id}', workers=0)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    assert workspace.job(job.id).status == "paused"
    kept = workspace.evaluations(job.id)
    assert kept

    with pytest.raises(KeyboardInterrupt):
        workspace.run(job.id, workers=0)
    assert workspace.job(job.id).status == "paused"
    workspace.run(job.id, workers=0)
    broken_calls = calls(tmp_path)

    workspace.run(unbroken.id, workers=0)
    assert without_id(workspace.result_json(job.id)) == without_id(
        workspace.result_json(unbroken.id)
    )
    assert workspace.evaluations(job.id) == workspace.evaluations(unbroken.id)
    assert workspace.evaluations(job.id)[: len(kept)] == kept
    repeated = broken_calls - (calls(tmp_path) - broken_calls)
    assert repeated < 2 * max(each["simulations"] for each in workspace.evaluations(job.id)) + 400


def test_steering_reuses_every_trial_even_after_the_parent_is_deleted(workspace, study, tmp_path):
    study["verification"]["simulations"] = 0
    first = workspace.create("optimise", {"study": study})
    before = workspace.run(first.id, workers=0)
    longer = workspace.extend(first.id, 300)
    assert longer.parent == first.id
    workspace.delete(first.id)
    with pytest.raises(NotFoundError):
        workspace.job(first.id)

    # The middle job never runs, so its child has to get the history at second hand.
    easier = workspace.amend(longer.id, {"constraints": {"power": {"at_least": 0.6}}}, 100)
    workspace.delete(longer.id)
    after = workspace.run(easier.id, workers=0)
    assert after.simulations.reused == before.simulations.search
    assert calls(tmp_path) == after.simulations.search <= 1900
    assert after.pareto[0].design["n"] < before.pareto[0].design["n"]

    verified = workspace.run(workspace.verify(easier.id, {"n": 250}, 300).id, workers=0)
    [asked] = [x for x in verified.pareto + verified.off_front if x.design == {"n": 250}]
    assert asked.verification.verdict == "confirmed"


def test_a_follow_up_takes_its_parents_study_and_code(workspace, study, tmp_path):
    parent = workspace.create("optimise", {"study": study})
    (tmp_path / "trial.py").unlink()
    request = {"design": {"n": 50}, "vary": {"n": [20, 200]}, "simulations": 100}
    child = workspace.create("sensitivity", request, parent=parent.id)
    small, large = workspace.run(child.id, workers=0).points
    assert (
        small.hypotheses["alternative"]["reject"].high
        < large.hypotheses["alternative"]["reject"].low
    )
    assert [job.id for job in workspace.jobs(parent=parent.id)] == [child.id]
    with pytest.raises(ConflictError, match="Only a search"):
        workspace.extend(child.id, 100)


def test_bad_requests_store_nothing(workspace, study):
    with pytest.raises(InputError, match="Did you mean 'optimise'"):
        workspace.create("optimize", {"study": study})
    with pytest.raises(InputError, match="needs a value for n"):
        workspace.create("power", {"study": study, "design": {}})
    with pytest.raises(InputError, match="names no simulator"):
        workspace.create("optimise", {"study": study | {"simulator": None}})
    assert workspace.jobs() == []


def test_a_file_of_several_pieces_comes_back_whole_and_is_kept_once(workspace, tmp_path):
    content = os.urandom(2 * files.PIECE_BYTES + 5)
    (tmp_path / "costs é.csv").write_bytes(content)
    stored = workspace.add_file(tmp_path / "costs é.csv")
    assert workspace.file(stored.id) == ("costs é.csv", content)
    assert workspace.add_file("C:\\data\\costs é.csv", content).id == stored.id
    assert files.add_file(workspace.database, "other", stored.name, io.BytesIO(content)) != stored
    assert workspace.file(workspace.add_file("empty", b"").id) == ("empty", b"")
    with pytest.raises(InputError, match="Cannot read"):
        workspace.add_file(tmp_path / "missing.csv")


def test_a_key_gives_the_same_job_again(workspace, study):
    request = {"study": study, "design": {"n": 90}}
    first = workspace.create("power", request, key="monday", priority=5)
    assert workspace.create("power", request, key="monday", priority=5) == first
    with pytest.raises(ConflictError, match="different request"):
        workspace.create("power", request | {"simulations": 50}, key="monday", priority=5)


def test_a_file_goes_with_the_last_job_that_used_it(workspace):
    file_id = workspace.add_file("sample.csv", b"a,b").id
    request = {"costs": file_id, "effects": file_id, "wtp": 1}
    first, second = (workspace.create("psa", request) for _ in range(2))
    workspace.delete(first.id)
    assert workspace.file(file_id) == ("sample.csv", b"a,b")
    workspace.delete(second.id)
    with pytest.raises(NotFoundError):
        workspace.file(file_id)


def test_a_function_is_stored_run_and_written_up(workspace, study):
    def simulate(rng, n, effect, folder):
        return {"reject": rng.normal(effect * n**0.5) > 1.96, "has_folder": bool(folder)}

    request = {"study": {**study, "simulator": None}, "design": {"n": 90}, "simulations": 200}
    job = workspace.create("power", request, simulate, name="For the grant")
    power = workspace.run(job, workers=0).hypotheses["alternative"]["reject"]
    report = workspace.report(job).decode()
    assert "For the grant" in report and f"power is {100 * power.estimate:.0f}" in report
    assert ">Z test</h2>" not in report
    assert "word/document.xml" in ZipFile(io.BytesIO(workspace.report(job, "docx"))).namelist()
    assert "bundle.json" in " ".join(ZipFile(io.BytesIO(workspace.export(job))).namelist())
    with pytest.raises(InputError, match="format"):
        workspace.report(job, "pdf")


def test_amending_adds_trials_only_to_a_search_that_ran_to_its_end(workspace, study):
    def budget(job):
        return workspace.provenance(job).request["study"]["search"]["simulations"]

    job = workspace.create("optimise", {"study": study})
    target = {"constraints.power.at_least": 0.7}
    assert budget(workspace.amend(job, target)) == 1500
    workspace.run(job, workers=0)
    assert budget(workspace.amend(job, target)) == 2250
    assert budget(workspace.amend(job, {"search.simulations": 1600})) == 1600
    assert any(name.endswith(".png") for name in workspace.figures(job))
