"""The same commands with --server, against a real server process."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "trialfront.api.cli"]


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    environment = {**os.environ, "TRIALFRONT_HOME": str(tmp_path_factory.mktemp("server"))}
    create = [*COMMAND, "token", "create", "--team", "unit", "--role", "author"]
    token = subprocess.check_output(create, env=environment, text=True).strip()
    monkeypatch.setenv("TRIALFRONT_TOKEN", token)
    with subprocess.Popen(
        [*COMMAND, "serve", "--port", "0", "--workers", "0"],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout)
            yield f"--server {next(filter(None, urls))[0]}"
        finally:
            process.terminate()
            process.communicate()


def test_a_server_gives_what_this_machine_gives(trialfront, study, server, stored_search):
    result = trialfront(f"optimise study.toml --json {server}").json
    assert result["pareto"] == stored_search[1]["pareto"]
    assert trialfront("jobs --json").json == {"items": []}
    assert result["id"] in trialfront(f"jobs {server}").out
    assert server in trialfront(f"choose last {server}").err

    trialfront(f"sensitivity last --design 1 --vary icc=0.02,0.08 --json {server}")
    trialfront(f"export {result['id']} -o bundle.zip {server}")
    assert trialfront("reproduce bundle.zip --workers 0 --json").json["reproduced"]

    Path("trial.py").write_text("def simulate(rng, **_):\n    raise KeyError(rng.random())\n")
    failed = trialfront(f"power study.toml --at n=100 --at k=10 --json {server}", code=1)
    drawn = re.search(r"KeyError: ([\d.]+)", failed.err)[0]
    assert drawn in trialfront(failed.json["error"]["replay"], code=1).err
