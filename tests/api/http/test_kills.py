"""Whatever is killed, a job on real Ray goes on by itself to the result of an unbroken run."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from trialfront.simulators.cluster.embedded import EmbeddedRay


def without_id(result):
    return {key: value for key, value in result.items() if key != "id"}


@pytest.mark.slow
def test_a_search_outlives_its_worker_its_process_and_its_server(start_server, make_study, gate):
    server = start_server(workers=2)
    client = server.client()
    job = client.submit(make_study(gate))
    with ThreadPoolExecutor(1) as thread:
        # One call to the client sits through all of it.
        waiting = thread.submit(server.client().wait, job, progress=False)
        try:
            gate.allow(400)
            gate.holder().kill()

            gate.allow(800)
            gate.holder()
            kept = client.evaluations(job)
            server.process_of(job).kill()

            gate.allow(1300)
            gate.holder()
            maps = Path(f"/proc/{server.process.pid}/maps").read_text()
            assert "libtorch" not in maps
            assert "_raylet" not in maps
            server.stop(signal.SIGKILL)
            server.start()
            assert len(server.printed) == 1  # no second first token
        finally:
            gate.open()
        waiting.result()

    unbroken = client.submit(make_study(gate))
    client.wait(unbroken, progress=False)
    assert without_id(client.result_json(job)) == without_id(client.result_json(unbroken))
    assert client.evaluations(job) == client.evaluations(unbroken)
    assert kept
    assert client.evaluations(job)[: len(kept)] == kept
    assert client.job(job).attempts == 3
    assert client.job(job).simulations_done == client.job(unbroken).simulations_done
    assert server.process_of(job) == server.process_of(unbroken)  # kept warm


@pytest.mark.slow
def test_a_job_outlives_ray_itself_and_a_polite_stop(start_server, submit_power, gate, wait_for):
    server = start_server(workers=2)
    client = server.client()
    job = submit_power(client, gate, 500)
    gate.allow(300)
    gate.holder()
    descendants = psutil.Process(server.process.pid).children(recursive=True)
    next(each for each in descendants if each.name() == "gcs_server").kill()
    wait_for(lambda: client.job(job).attempts > 1)
    gate.holder()

    assert server.stop(signal.SIGTERM) == 0
    gate.open()
    server.start()
    assert "The server stopped." in [line.message for line in client.log(job)]
    result = client.wait(job, progress=False)
    assert result.hypotheses == client.run(submit_power(client, gate, 500)).hypotheses


@pytest.mark.slow
def test_a_job_outlives_a_node_that_never_had_its_files(start_server, make_study, gate, wait_for):
    with EmbeddedRay(1) as head, EmbeddedRay(1, head=head) as node:
        assert node.address
        server = start_server(ray_address=head.address, environment=head.environment())
        client, study = server.client(), make_study(gate)
        # Sent as text, from a name that no disk has.
        source = Path(study["simulator"].rpartition(":")[0]).read_text()
        body = {"name": "remote", "source": source, "files": {"helper.py": "CRITICAL = 1.96"}}
        server.http().post("/v1/simulators", json=body).raise_for_status()
        request = {"study": study | {"simulator": "remote"}, "design": {"n": 90}}
        job = client.create("power", request | {"simulations": 1000})

        gate.allow(500)
        wait_for(lambda: len(list(gate.folder.glob("held-*"))) == 2)
        held = [int(mark.name.removeprefix("held-")) for mark in gate.folder.glob("held-*")]
        assert {os.getsid(pid) for pid in held} == {head.pid, node.pid}
        node.close()  # SIGKILL to every process of the node
        gate.open()

        result = client.wait(job, progress=False)
        unbroken = client.run(client.create("power", request | {"simulations": 1000}))
        assert result.hypotheses == unbroken.hypotheses
        assert result.hypotheses["alternative"]["reject"].simulations == 1000
        server.stop()
