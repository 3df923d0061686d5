"""The command as a real process, with Ray, stopped in the ways that processes are."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import psutil
import pytest

from trialfront.service import Workspace

COMMAND = [sys.executable, "-m", "trialfront.api.cli"]

# The simulator waits while a file exists, so that a test can stop the job part of the way through.
GATE = """    while os.path.exists(os.environ.get("GATE", "")):
        open(os.environ["GATE"] + ".reached", "w").close()
        time.sleep(0.05)
    time.sleep(0.02 if "GATE" in os.environ else 0)
    z ="""


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def marked_processes(mark):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("TEST_MARK") == mark and process.status() != "zombie":
                found.append(process)
    return found


@pytest.fixture
def start(study):
    """Starts a command, and returns once `ready` and the simulator is waiting at the gate."""
    trial, gate = study.parent / "trial.py", study.parent / "gate"
    trial.write_text("import os, time\n" + trial.read_text().replace("    z =", GATE))
    mark, started = uuid.uuid4().hex, []

    def run(arguments, ready):
        process = subprocess.Popen(
            [*COMMAND, *arguments.split()],
            cwd=study.parent,
            env={**os.environ, "TEST_MARK": mark, "GATE": str(gate)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            # A test run in the background would hand down its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            text=True,
        )
        started.append(process)
        with Workspace() as workspace:
            wait_for(
                lambda: (
                    process.poll() is not None
                    or any(ready(workspace, job) for job in workspace.jobs(status="running"))
                )
            )
        gate.touch()
        wait_for(lambda: process.poll() is not None or gate.with_suffix(".reached").exists())
        assert process.poll() is None, process.communicate()
        return process, lambda: marked_processes(mark)

    yield run
    for process in started:
        process.kill()


@pytest.mark.slow
def test_resume_after_kill_9_ends_as_an_unbroken_run_and_leaves_no_ray(start, trialfront, search):
    process, descendants = start(
        "optimise study.toml --workers 2 --json",
        ready=lambda workspace, job: len(workspace.evaluations(job.id)) >= 10,
    )
    children = psutil.Process(process.pid).children(recursive=True)
    assert any(child.name() == "raylet" for child in children)
    process.kill()
    process.communicate()
    wait_for(lambda: not descendants())
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))

    assert trialfront("jobs --json").json["items"][0]["status"] == "paused"
    resumed = trialfront("resume last --json").json
    assert resumed["id"] != search["id"]
    for part in ("pareto", "evaluations", "simulations"):
        assert resumed[part] == search[part]


@pytest.mark.parametrize(("workers", "how"), [(1, signal.SIGINT), (0, signal.SIGTERM)])
def test_an_interrupted_job_says_how_to_resume(start, trialfront, workers, how):
    arguments = "power study.toml --at n=300 --at k=40 --simulations 100000 --json"
    process, descendants = start(
        f"{arguments} --workers {workers}", ready=lambda _, job: job.simulations_done > 0
    )
    os.killpg(process.pid, how)  # as a terminal does
    out, err = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in err
    wait_for(lambda: not descendants())

    command = err.splitlines()[-1].strip()
    assert command == f"trialfront resume {json.loads(out)['error']['id']}"
    resumed = trialfront(f"{command} --json").json
    assert resumed["hypotheses"] == trialfront(arguments).json["hypotheses"]
