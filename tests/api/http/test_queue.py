"""The queue of a real server, without Ray."""

import json
import os
import resource
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from trialfront.api import JobFailedError
from trialfront.api.cli import main
from trialfront.core import InputError
from trialfront.service import Workspace
from trialfront.service.errors import ConflictError, QueueFullError, StorageError


def test_a_job_can_be_paused_resumed_and_cancelled(server, submit_power, gate, wait_for, is_alive):
    client = server.client()
    job = submit_power(client, gate)
    gate.allow(250)
    process = gate.holder()
    assert process.pid != server.process.pid
    assert client.pause(job).status == "paused"
    wait_for(lambda: not is_alive(process))

    doomed = submit_power(client, gate)
    process = gate.holder()
    assert client.cancel(doomed).status == "cancelled"
    wait_for(lambda: not is_alive(process))
    with pytest.raises(ConflictError, match="cancelled"):
        client.resume(doomed)

    gate.open()
    assert client.run(job).hypotheses == client.run(submit_power(client, gate)).hypotheses


def test_a_job_that_keeps_killing_its_process_fails_and_blocks_nobody(
    server, submit_power, tmp_path
):
    (tmp_path / "deadly.py").write_text("import os\ndef simulate(rng, **_): os._exit(70)")
    client = server.client()
    deadly = submit_power(client, simulator=f"{tmp_path}/deadly.py:simulate")
    assert client.run(submit_power(client)).simulations == 200
    with pytest.raises(JobFailedError, match=r"exited with code 70.*3 times") as failure:
        client.wait(deadly, progress=False)
    assert (failure.value.job.attempts, failure.value.job.error.cause) == (3, "crash")


def test_commands_and_a_server_share_a_data_folder(
    server, make_study, submit_power, gate, monkeypatch, capsys, tmp_path
):
    client = server.client("default")
    queued = submit_power(client, gate)
    gate.holder()
    with Workspace(server.home) as workspace:
        with pytest.raises(ConflictError, match="already running"):
            workspace.run(queued.id, workers=0)
        request = {"study": make_study(), "design": {"n": 90}, "simulations": 200}
        local = workspace.create("power", request)
        result = workspace.run(local.id, workers=0)
    assert client.result(local).hypotheses == result.hypotheses

    monkeypatch.setenv("TRIALFRONT_HOME", str(server.home))
    assert main(["backup", str(tmp_path / "copy" / "trialfront.db")]) == 0
    capsys.readouterr()
    assert main(["token", "create", "--team", "default", "--role", "viewer"]) == 0
    headers = {"Authorization": f"Bearer {capsys.readouterr().out.strip()}"}
    http = server.http(role=None)
    token_id = http.get("/v1/me", headers=headers).json()["id"]
    assert main(["token", "revoke", token_id]) == 0
    assert http.get("/v1/me", headers=headers).status_code == 401
    assert main(["token", "list", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["items"][-1]["revoked_at"]
    assert main(["token", "create", "--team", "default", "--role", "admin"]) == 2

    gate.open()
    assert client.run(queued).hypotheses == result.hypotheses
    with Workspace(tmp_path / "copy") as restored:
        assert restored.result(local.id).hypotheses == result.hypotheses


@pytest.mark.slow
def test_short_and_urgent_jobs_do_not_wait_behind_a_long_one(start_server, submit_power, gate):
    server = start_server(workers=0, concurrent_jobs=1, turn_seconds=1, max_queued_jobs=4)
    client = server.client()
    long = submit_power(client, gate)
    gate.holder()
    other = server.client("b")
    check = other.run(submit_power(other))
    assert client.job(long).status in ("queued", "running")
    assert any("Made way" in line.message for line in client.log(long))

    blocker = submit_power(client, gate, priority=100)
    low, high = submit_power(client, priority=1), submit_power(client, priority=2)
    with pytest.raises(QueueFullError, match="4 queued or running"):
        submit_power(client)
    client.cancel(blocker)
    client.run(low)
    assert client.job(high).started_at < client.job(low).started_at
    gate.open()
    assert client.run(long).hypotheses == check.hypotheses


@pytest.mark.slow
def test_a_silent_process_loses_its_job_and_a_busy_one_does_not(
    start_server, submit_power, gate, wait_for, is_alive
):
    server = start_server(workers=0, lease_seconds=12)
    client = server.client()
    job = submit_power(client, gate)
    process = gate.holder()
    wait_for(lambda: client.job(job).seconds > 13)
    assert client.job(job).attempts == 1

    process.send_signal(signal.SIGSTOP)
    gate.open()
    client.wait(job, progress=False)
    assert not is_alive(process)
    assert any("silent" in line.message for line in client.log(job))


def test_a_full_disk_is_reported_and_outlasted(start_server, submit_power, gate, tmp_path):
    server = start_server(workers=0, log_level="error")
    client = server.client()
    job = submit_power(client, gate)
    processes = [psutil.Process(server.process.pid), gate.holder()]
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Files cannot grow past this limit. The job's own process may write nothing at all.
    processes[0].rlimit(psutil.RLIMIT_FSIZE, (server.database.path.stat().st_size, before[1]))
    processes[1].rlimit(psutil.RLIMIT_FSIZE, (1000, before[1]))
    with pytest.raises(StorageError, match="may be full"):
        client.add_file("large.csv", os.urandom(10**6))
    gate.open()
    with pytest.raises(JobFailedError, match="may be full") as failure:
        client.wait(job, progress=False)
    assert failure.value.job.error.cause == "storage"

    processes[0].rlimit(psutil.RLIMIT_FSIZE, before)
    assert client.run(job).hypotheses == client.run(submit_power(client, gate)).hypotheses
    with closing(sqlite3.connect(server.database.path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_bad_settings_and_a_port_in_use_are_explained(server, monkeypatch):
    from trialfront.api.server import _listen
    from trialfront.service.settings import load_settings

    with pytest.raises(InputError, match="already in use"):
        _listen("127.0.0.1", server.port)
    assert load_settings().host == "127.0.0.1"
    monkeypatch.setenv("TRIALFRONT_CONCURRENT_JOBS", "many")
    with pytest.raises(InputError, match="TRIALFRONT_CONCURRENT_JOBS"):
        load_settings()
