import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = os.environ.get("FUZZING_EXAMPLES", "8")


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(server, make_study, source, tmp_path):
    client, http = server.client("fuzzers"), server.http("fuzzers")
    http.post("/v1/simulators", json=source).raise_for_status()
    study = client.add_study(make_study(simulator="z-test"))
    client.run(client.submit(study, "power", design={"n": 90}, simulations=20))
    operations = sum(map(len, http.get("/openapi.json").json()["paths"].values()))
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"),
        *("--header", f"Authorization: {http.headers['Authorization']}"),
        *("--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"),
        *("--phases", "fuzzing", "--max-examples", EXAMPLES, "--seed", "1"),
        *("--suppress-health-check", "all", "--request-timeout", "200", "--no-color"),
    ]
    environment = os.environ | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    for job in client.jobs():
        if job.status in ("queued", "running"):
            http.post(f"/v1/jobs/{job.id}/cancel")
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr
    assert re.search(rf"Tested: {operations}\b", run.stdout), run.stdout[-3000:]
