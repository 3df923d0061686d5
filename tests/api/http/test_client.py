import socket
import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest
import tomli_w

from trialfront.api import Client, JobFailedError
from trialfront.core import InputError, TrialfrontError
from trialfront.service import Workspace
from trialfront.service.errors import ConflictError, ForbiddenError, NotFoundError


@pytest.fixture(scope="module")
def client(server):
    return server.client()


def test_a_local_study_runs_in_one_call_with_no_heavy_import(server, make_study, tmp_path):
    (tmp_path / "study.toml").write_text(tomli_w.dumps(make_study()))
    script = f"""
import sys
from trialfront.api import Client
client = Client({server.url!r})
result = client.wait(client.submit("study.toml", "power", design={{"n": 90}}, simulations=2000))
print(result.hypotheses["alternative"]["reject"].estimate)
heavy = {{"torch", "ray", "numba", "pandas", "matplotlib", "scipy.stats", "sqlalchemy", "fastapi"}}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
"""
    environment = server.environment | {"TRIALFRONT_TOKEN": server.token()}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    truth = NormalDist().cdf(0.3 * 90**0.5 - 1.96)
    assert abs(float(printed) - truth) < 4 * (truth * (1 - truth) / 2000) ** 0.5


def test_a_server_gives_the_figures_of_a_local_run(client, make_study):
    request = {"study": make_study(), "design": {"n": np.int64(90)}, "simulations": 300}
    remote = client.run(sent := client.create("power", request))
    with Workspace() as workspace:
        local = workspace.run(kept := workspace.create("power", request), workers=0)
        assert client.simulator(sent).source == workspace.simulator(kept).source
    assert remote.hypotheses == local.hypotheses
    assert remote.provenance.fingerprint == client.simulator(sent).fingerprint


def test_infinity_in_a_list_reaches_a_servers_trial(client):
    study = {
        "simulator": "builtin:sequential-continuous",
        "design": {"n": {"type": "integer", "low": 50, "high": 400}},
        "parameters": {"futility": [float("-inf"), 0]},
        "hypotheses": {"null": {"effect": 0}},
        "objectives": {"size": {"formula": "n"}},
    }
    job = client.create("power", {"study": study, "design": {"n": 90}, "simulations": 300})
    outputs = client.run(job).hypotheses["null"]
    assert "stop=futility at look 2" in outputs and "stop=futility at look 1" not in outputs


def test_an_analyst_can_submit_only_code_that_is_registered(server, client, submit_power, tmp_path):
    analyst = server.client(role="analyst")
    submit_power(client)
    assert analyst.wait(submit_power(analyst), progress=False).simulations == 200
    (tmp_path / "new.py").write_text("def simulate(rng, **_): return True")
    with pytest.raises(ForbiddenError, match="author"):
        submit_power(analyst, simulator=f"{tmp_path}/new.py:simulate")
    with pytest.raises(InputError, match="never a Python object"):
        submit_power(client, simulator=lambda rng, **_: True)


def test_a_failed_job_says_which_trial_failed(client, submit_power, tmp_path):
    (tmp_path / "bad.py").write_text("def simulate(rng, **_):\n    return 1 / 0")
    job = submit_power(client, simulator=f"{tmp_path}/bad.py:simulate")
    with pytest.raises(JobFailedError, match="ZeroDivisionError") as failure:
        client.wait(job, progress=False)
    assert (failure.value.job.error.replicate, failure.value.job.attempts) == (0, 1)
    assert "1 / 0" in failure.value.job.error.traceback


@pytest.mark.slow
def test_a_search_can_be_read_and_steered(client, make_study, gate):
    job = client.submit(make_study(gate, name="=1+1"))
    gate.allow(1200)
    gate.holder()
    so_far = client.evaluations(job)
    assert 0 < sum(each["simulations"] for each in so_far) <= 1200
    assert client.pareto(job) == client.result_json(job, partial=True)["pareto"]
    with pytest.raises(ConflictError, match="Pause it"):
        client.extend(job, 100)
    with pytest.raises(TimeoutError):
        client.wait(job, progress=False, timeout=0.1)
    gate.open()

    result = client.wait(job.id[:6], progress=False)
    [best] = result.pareto
    assert NormalDist().cdf(0.3 * best.design["n"] ** 0.5 - 1.96) > 0.78
    assert client.to_frame(job)["n"].tolist() == [best.design["n"]]
    assert "null" in set(client.to_frame(job, "evaluations")["hypothesis"])
    assert client.evaluations(job)[: len(so_far)] == so_far
    assert client.provenance(job).fingerprint == client.simulator(job).fingerprint

    children = [
        client.extend(job, 200),
        client.amend(job, {"constraints": {"power": {"at_least": 0.6}}}, 200),
        client.verify(job, {"n": 250}, 300),
    ]
    assert {child.id for child in client.jobs(parent=job.id)} == {child.id for child in children}
    client.delete(job)
    with pytest.raises(NotFoundError):
        client.job(job)
    extended, amended, verified = (client.wait(child, progress=False) for child in children)
    assert extended.study.search.simulations == 1700
    assert extended.simulations.reused >= result.simulations.search
    assert amended.pareto[0].design["n"] < best.design["n"]
    assert {"n": 250} in [x.design for x in verified.pareto + verified.off_front if x.verification]


def test_a_kind_with_files_needs_nothing_of_its_own_in_the_client(server, client, tmp_path):
    rng = np.random.default_rng(1)
    costs, effects = rng.normal([100, 200], 10, (500, 2)), rng.normal([1, 2], 0.5, (500, 2))
    for name, values in (("coûts", costs), ("effects", effects)):
        np.savetxt(tmp_path / f"{name}.csv", values, delimiter=",", header="old,new", comments="")
    request = {"costs": tmp_path / "coûts.csv", "effects": tmp_path / "effects.csv", "wtp": 100}
    job = client.create("psa", request)
    benefit = 100 * effects - costs
    evpi = benefit.max(axis=1).mean() - benefit.mean(axis=0).max()
    assert client.wait(job, progress=False).evpi.estimate == pytest.approx(evpi)

    file_id = client.provenance(job).request["costs"]
    assert client.file(file_id) == ("coûts.csv", request["costs"].read_bytes())
    assert server.http().delete(f"/v1/files/{file_id}").status_code == 409


def test_a_wrong_address_or_token_is_explained(server):
    with pytest.raises(InputError, match="http://HOST:PORT"):
        Client("localhost:8000", "token")
    with pytest.raises(InputError, match="unknown or was revoked"):
        Client(server.url, "wrong").jobs()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        client = Client(f"http://127.0.0.1:{closed.getsockname()[1]}", "token", patience=0.2)
        with pytest.raises(TrialfrontError, match="Cannot reach the server"):
            client.jobs()
