"""Ray's life and death. Drivers are real processes, since each can join only one Ray."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from trialfront.core import InputError
from trialfront.simulators import RayError, Runner, Tally, load_simulator
from trialfront.simulators.cluster.embedded import EmbeddedRay

DRIVER = """
import json, os, sys
from trialfront.simulators import Batch, Runner, load_simulator

reference, trials, *address = sys.argv[1:]
simulator = load_simulator(reference)
os.remove(reference.partition(":")[0])
with Runner(None if address else 1, *address) as runner:
    [tally] = runner.run(simulator, [Batch({}, "alternative", {}, 1, 0, int(trials))])
print(json.dumps(tally.to_json()))
"""

# Leaves the number of its node's session in a folder, and goes slowly until told to hurry.
SLOW = """
import os, pathlib, time
def simulate(rng):
    marks = pathlib.Path({marks!r})
    (marks / str(os.getsid(0))).touch()
    if not (marks / "hurry").exists():
        time.sleep(0.05)
    return {{"u": rng.random()}}
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def drive(tmp_path_factory):
    drivers = []

    def start(source, trials, ray=None, name="trial.py"):
        path = tmp_path_factory.mktemp("driver") / name
        path.write_text(source)
        address = [ray.address] if ray else []
        driver = subprocess.Popen(
            [sys.executable, "-c", DRIVER, f"{path}:simulate", str(trials), *address],
            env=os.environ | (ray.environment() if ray else {}),
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        drivers.append(driver)
        return driver

    yield start
    for driver in drivers:
        driver.kill()
        driver.communicate()


def result_of(driver):
    return Tally.from_json(json.loads(driver.communicate(timeout=200)[0]))


@pytest.fixture(scope="module")
def head():
    with EmbeddedRay(1, os.environ | {"TRIALFRONT_TOKEN": "secret", "MY_SETTING": "1"}) as ray:
        yield ray


def test_a_worker_killed_from_outside_changes_nothing(ray_runner, tally, tmp_path, capfd):
    def simulate(rng):
        if (draw := rng.random()) < 0.01:
            with suppress(FileExistsError):
                (tmp_path / "killed").mkdir()
                os.kill(os.getpid(), signal.SIGKILL)
        return {"u": draw}

    assert tally(ray_runner, simulate, 1000) == tally(ray_runner, simulate, 1000)
    assert (tmp_path / "killed").exists()
    assert capfd.readouterr().out == ""


def test_a_tick_of_the_clock_that_comes_late_does_not_end_a_worker(ray_runner, batch):
    simulator = load_simulator(lambda rng: {"worker": os.getpid()})
    worker = int(ray_runner.outputs(simulator, batch(1))["worker"][0])
    status = Path(f"/proc/{worker}/status")
    if not status.exists():
        pytest.skip("needs /proc")
    caught = int(status.read_text().partition("SigCgt:")[2].split()[0], 16)
    assert caught >> (signal.SIGALRM - 1) & 1


def test_map_survives_a_worker_and_takes_items_as_it_needs_them(ray_runner, tmp_path):
    taken = []

    def items():
        for number in range(10**9):
            taken.append(number)
            yield number

    def double(number):
        with suppress(FileExistsError):
            (tmp_path / "killed").mkdir()
            os.kill(os.getpid(), signal.SIGKILL)
        return 2 * number

    results = ray_runner.map(load_simulator(double), lambda function, x: function(x), items())
    assert [next(results) for _ in range(10)] == list(range(0, 20, 2))
    results.close()
    assert len(taken) < 30


@pytest.mark.slow
def test_a_lost_node_changes_nothing(drive, local, tally, tmp_path):
    # A head of its own: Ray goes on counting a lost node's cores until its health checks give up.
    with EmbeddedRay(1) as head:
        with EmbeddedRay(1, head=head) as node:
            assert node.address == head.address
            driver = drive(SLOW.format(marks=str(tmp_path)), 5000, head)
            wait_until((tmp_path / str(node.pid)).exists)
        (tmp_path / "hurry").touch()
        assert result_of(driver) == tally(local, lambda rng: {"u": rng.random()}, 5000)


@pytest.mark.slow
def test_a_short_job_runs_beside_a_long_one_and_sees_no_secrets(head, drive, tmp_path):
    long = drive(SLOW.format(marks=str(tmp_path)), 10**6, head)
    wait_until((tmp_path / str(head.pid)).exists)
    source = f"""
import os, numpy, threadpoolctl
def simulate(rng):
    return {{
        "no secrets": not any(k.startswith(("TRIALFRONT_", "RAY_AUTH_TOKEN")) for k in os.environ),
        "other settings": "MY_SETTING" in os.environ,
        "real home": os.environ["HOME"] == {str(Path.home())!r},
        "one thread": all(pool["num_threads"] == 1 for pool in threadpoolctl.threadpool_info()),
    }}
"""
    estimates = result_of(drive(source, 3, head)).estimates()
    assert [name for name, figure in estimates.items() if figure.estimate != 1] == []
    assert long.poll() is None


@pytest.mark.slow
def test_no_job_is_starved_when_there_are_more_jobs_than_workers(head, drive, tmp_path):
    long = drive(SLOW.format(marks=str(tmp_path)), 10**6, head)
    wait_until((tmp_path / str(head.pid)).exists)
    short = [
        drive("def simulate(rng):\n    return rng.random() < 0.5\n", 3, head) for _ in range(4)
    ]
    assert [result_of(each).trials for each in short] == [3] * 4
    assert long.poll() is None


DEMAND = """
import sys, time, ray
from trialfront.simulators import Batch, Runner, load_simulator

def waiting():
    usage = ray._private.worker.global_worker.gcs_client.get_all_resource_usage(60)
    demands = usage.resource_usage_data.resource_load_by_shape.resource_demands
    return sum(each.num_ready_requests_queued + each.backlog_size for each in demands)

with Runner(address=sys.argv[1]) as runner:
    simulator = load_simulator(lambda rng: time.sleep(0.3) or rng.random() < 0.5)
    with runner.submit(simulator, [Batch({}, "null", {}, 1, 0, 10**5)]):
        while waiting() < 8:
            time.sleep(0.2)
"""


@pytest.mark.slow
def test_an_autoscaler_is_shown_that_tasks_wait(head):
    command = [sys.executable, "-c", DEMAND, head.address]
    subprocess.run(command, env=os.environ | head.environment(), check=True, timeout=250)


@pytest.mark.slow
def test_a_machine_short_of_memory_is_not_the_simulators_fault():
    script = """
import time
from trialfront.simulators import Batch, Runner, load_simulator
with Runner(1) as runner:
    runner.run(load_simulator(lambda rng: time.sleep(60)), [Batch({}, "null", {}, 1, 0, 1)])
"""
    environment = os.environ | {"RAY_memory_usage_threshold": "0.001"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert b"RayError: The machine at 127.0.0.1 is short of memory" in done.stderr, done.stderr


def test_a_simulator_too_large_to_go_with_each_task_is_sent_once(ray_runner, from_files, tally):
    source = "import pathlib\ntext = pathlib.Path(__file__).with_name('data.txt').read_text()\n"
    source += "def simulate(rng): return {'length': len(text)}"
    simulator = from_files({"trial.py": source, "data.txt": "x" * 500_000})
    assert tally(ray_runner, simulator).estimates()["length"].estimate == 500_000


def test_secrets_are_hidden_in_the_process_too(local, tally, monkeypatch):
    monkeypatch.setenv("TRIALFRONT_TOKEN", "secret")
    assert tally(local, lambda rng: "TRIALFRONT_TOKEN" in os.environ).sums["reject"].total == 0
    assert os.environ["TRIALFRONT_TOKEN"] == "secret"


def test_joining_needs_the_token(head):
    script = f"from trialfront.simulators import Runner; Runner(address={head.address!r}).workers"
    environment = os.environ | head.environment() | {"RAY_AUTH_TOKEN": "0" * 64}
    refused = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert b"RayError: Cannot join" in refused.stderr
    assert refused.stdout == b""


def test_a_ray_that_the_user_joined_is_used_and_left_running(head):
    script = f"""
import psutil, ray
from trialfront.simulators import Runner, load_simulator
ray.init({head.address!r})
with Runner() as runner:
    assert runner.describe(load_simulator(lambda rng, n: True)).required == ["n"]
    assert runner.workers == 1, runner.workers
    assert not psutil.Process().children(), psutil.Process().children()
assert ray.is_initialized()
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | head.environment(), check=True)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_nothing_outlives_the_driver(ending, drive, tmp_path):
    mark = tmp_path / "started"
    name, source = (
        "trial.py",
        f"import time\ndef simulate(rng): open('{mark}', 'w'); time.sleep(999)",
    )
    if shutil.which("Rscript"):
        name, source = "trial.R", f"simulate <- function() Sys.sleep(999 * file.create('{mark}'))"
    driver = drive(source, 10, name=name)
    wait_until(mark.exists)
    [host] = psutil.Process(driver.pid).children()
    folder, processes = Path(host.cwd()).parent, [host, *host.children(recursive=True)]
    assert "raylet" in [process.name() for process in processes]
    os.killpg(driver.pid, ending)
    wait_until(lambda: all(map(is_gone, processes)) and not folder.exists())
    assert driver.communicate(timeout=60)[0] == b""


@pytest.mark.slow
def test_a_start_that_times_out_is_tried_again(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"""
import sys
if sys.argv[0].endswith("host.py") and len(sys.argv) == 3:
    from ray._private.node import Node

    def time_out(self):
        open({str(tmp_path / "timed out")!r}, "w")
        raise Exception("The current node timed out during startup.")

    Node.start_ray_processes = time_out
""")
    with EmbeddedRay(1, os.environ | {"PYTHONPATH": str(tmp_path)}) as ray:
        assert ray.address
        started = [process.name() for process in psutil.Process(ray.pid).children()]
    assert (tmp_path / "timed out").exists()
    assert "raylet" in started


def test_wrong_settings_are_named():
    with pytest.raises(InputError, match="workers"):
        Runner(workers=-1)
    simulator = load_simulator(lambda rng: True)
    with pytest.raises(InputError, match="HOST:PORT"):
        Runner(address="head").describe(simulator)
    with pytest.raises(InputError, match="Ray's client"):
        Runner(address="ray://127.0.0.1:10001").describe(simulator)
    with socket.socket() as closed, pytest.raises(RayError, match="No Ray answers"):
        closed.bind(("127.0.0.1", 0))
        Runner(address=f"127.0.0.1:{closed.getsockname()[1]}").describe(simulator)
