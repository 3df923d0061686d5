"""What a team needs when it submits a night's jobs from a script, and runs the script again."""

import json
import shlex
import socket
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest
import tomli_w

from trialfront import api
from trialfront.api import Client, ConflictError, ForbiddenError, InputError, TrialfrontError
from trialfront.api.cli import main
from trialfront.api.client import connection

ALWAYS = "def simulate(rng, *, n, effect):\n    return (rng.random() < n + effect) is True\n"
NEVER = ALWAYS.replace("True", "False")
SMALL = {"design": {"n": 90}, "simulations": 10}


@pytest.fixture
def team(request):
    return request.node.name[-60:]


@pytest.fixture
def client(server, team, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trial.py").write_text(ALWAYS)
    return server.client(team)


@pytest.fixture
def study(make_study):
    return make_study(simulator="trial.py:simulate")


@pytest.fixture
def trialfront(server, client, team, study, monkeypatch, capfd):
    monkeypatch.setenv("TRIALFRONT_SERVER", f"{server.url}/v1")
    monkeypatch.setenv("TRIALFRONT_TOKEN", server.token(team))
    Path("study.toml").write_text(tomli_w.dumps(study))

    def run(line, code=0):
        ended, printed = main(shlex.split(line)), capfd.readouterr()
        assert ended == code, printed.err
        return printed

    return run


def test_only_registering_changes_what_a_name_means(client, study):
    client.register("trial.py")
    Path("trial.py").write_text(NEVER)
    sent = client.submit(study, "power", **SMALL)
    named = client.submit(study | {"simulator": "trial"}, "power", **SMALL)
    assert sent.simulator == f"trial-{client.simulator(sent).fingerprint[:8]}@1"
    result = client.wait(named, progress=False)
    assert result.hypotheses["alternative"]["reject"].estimate == 1
    assert named.simulator == client.provenance(named).simulator == "trial@1"
    assert result.provenance.simulator == "trial@1"
    with pytest.raises(api.NotFoundError, match=r"simulators\(name\)"):
        client.simulator("trial")
    assert [each.reference for each in client.simulators("trial")] == ["trial@1"]


def test_a_script_that_is_run_again_gets_the_same_jobs(client, study):
    client.register("trial.py", "b")
    submit = partial(client.submit, study, "power", key="größe 試験", **SMALL)
    first, kept = submit(), client.add_study(study)
    client.register("trial.py", "a")
    assert submit().id == first.id
    assert client.add_study(study).id == kept.id != client.add_study(study | {"name": "Other"}).id
    with pytest.raises(ConflictError, match=f"made job {first.id}.*give it a new key"):
        submit(seed=2)
    with pytest.raises(InputError, match="one line of text"):
        submit(key="two\nlines")


def test_an_analyst_runs_source_that_was_registered_without_its_name(server, client, team, study):
    analyst, by_name = server.client(team, "analyst"), ALWAYS + "HERE = __file__\n"
    for name, source in (("plain", ALWAYS), ("particular", by_name)):
        server.http(team).post("/v1/simulators", json={"name": name, "source": source})
    assert analyst.submit(study, "power", **SMALL).simulator == "plain@1"
    Path("trial.py").write_text(by_name)
    with pytest.raises(
        ForbiddenError, match=r"matches no version.*NAME@VERSION.*particular, plain"
    ):
        analyst.submit(study, "power", **SMALL)


def test_jobs_say_what_they_are(client, study):
    search = client.submit(client.add_study(study), simulations=700, seed=5, name="100% Monday")
    client.wait(search, progress=False)
    settings = client.provenance(search).request["study"]["search"]
    assert (settings["simulations"], settings["seed"]) == (700, 5)
    makers = [
        partial(client.extend, search, 10, name="Longer"),
        partial(client.amend, search, {"name": "Renamed"}),
        partial(client.verify, search, {"n": 50}),
        partial(client.power, search, {"n": 60}, 10),
        partial(client.sensitivity, search, {"n": 70}, {"effect": [0.1]}, 10),
    ]
    jobs = [make(key=str(number), priority=3) for number, make in enumerate(makers)]
    assert [make(key=str(n), priority=3).id for n, make in enumerate(makers)] == [
        x.id for x in jobs
    ]
    assert [(x.name, x.action, x.design) for x in jobs] == [
        ("Longer", "extend", None),
        ("Renamed", "amend", None),
        ("100% Monday", "verify", {"n": 50}),
        ("100% Monday", None, {"n": 60}),
        ("100% Monday", None, {"n": 70}),
    ]
    assert {(x.priority, x.parent, x.simulator) for x in jobs} == {(3, search.id, search.simulator)}
    assert len(client.jobs(name="% monday")) == len(client.jobs(name="%")) == 4
    for job in jobs:
        try:
            client.cancel(job)
        except ConflictError:
            assert job.kind != "optimise" or client.job(job).status == "finished"


def test_slips_are_refused_with_a_suggestion(server, client, study):
    http, body = server.http(), {"kind": "optimise", "study": study}
    for query, advice in {
        "stauts=failed": "Did you mean 'status'?",
        "kind=optimize": "Did you mean 'optimise'?",
        "status=failed&status=paused": "only once",
    }.items():
        answer = http.get(f"/v1/jobs?{query}")
        assert answer.status_code == 422 and advice in answer.json()["detail"]
    over_http = http.post("/v1/jobs", json=body | {"zzz": 1}).json()["detail"]
    with pytest.raises(InputError) as refusal:
        client.submit(study, zzz=1)
    for message in (over_http, str(refusal.value)):
        assert "priority" in message and "model_code" not in message
    with pytest.raises(InputError, match="'docx' for Word"):
        client.report("a" * 11, "pdf")


def test_every_error_can_be_imported_and_has_one_base():
    errors = [getattr(api, name) for name in api.__all__ if name.endswith("Error")]
    assert {api.JobStoppedError, api.WaitTimeoutError, api.QueueFullError} <= set(errors)
    assert all(issubclass(each, TrialfrontError) for each in errors)


def test_a_new_client_is_as_patient_as_it_was_told(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_CONTACT_SECONDS", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        client = Client(f"http://127.0.0.1:{closed.getsockname()[1]}", "token", patience=0.2)
        started = time.monotonic()
        with pytest.raises(TrialfrontError, match="Cannot reach"):
            client.jobs()
    assert time.monotonic() - started >= 0.2


def test_another_kind_of_server_is_recognised(tmp_path):
    (tmp_path / "v1").mkdir()
    (tmp_path / "v1" / "jobs").write_text("<html>Sign in</html>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.handle_request, daemon=True).start()
        with pytest.raises(TrialfrontError, match="not as Trialfront does"):
            Client(f"http://127.0.0.1:{other.server_port}", "token").jobs()


def test_the_command_line_queues_a_batch(trialfront, client, server):
    assert server.url in trialfront("jobs").out
    assert trialfront("register trial.py --name crt").out == "crt@1\n"
    line = (
        "power study.toml --at n=90 --simulations 10 --name Monday --priority 4 --key a --no-wait"
    )
    job = client.job(trialfront(line).out.strip())
    assert (job.name, job.priority, job.simulator) == ("Monday", 4, "crt@1")
    assert json.loads(trialfront(f"{line} --json").out)["id"] == job.id
    assert json.loads(trialfront(f"wait {job.id} --json").out)["simulations"] == 10
    assert "Monday (n = 90)" in trialfront("jobs --name mon").out
    assert f"cancel {job.id}" in trialfront("cancel last", 2).err
    assert "Add --server" in trialfront(f"{line} --server ''", 2).err
    assert "There are no jobs yet in /" in trialfront("jobs --server ''").out


def test_waiting_never_resumes_a_job(trialfront, client, submit_power, gate):
    job = client.pause(submit_power(client, gate))
    assert f"trialfront resume {job.id}" in trialfront(f"wait {job.id}", 1).err
    assert client.job(job).status == "paused"
    trialfront(f"resume {job.id} --no-wait")
    assert client.job(job).status in ("queued", "running")
