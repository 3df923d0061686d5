import json
import os
import signal
import subprocess
import sys
import time

import httpx
import psutil
import pytest

from trialfront.api import Client
from trialfront.service.store import teams
from trialfront.service.store.database import Database

# The gate holds the simulator at a known trial, so that no test races against the clock.
TRIAL = """
import os, time
from pathlib import Path
from helper import CRITICAL

def simulate(rng, *, n, effect, gate=""):
    if gate:
        with open(Path(gate, "calls"), "a") as calls:
            calls.write(".")
            count = calls.tell()
        while count > int(os.readlink(Path(gate, "limit"))):
            Path(gate, f"held-{os.getpid()}").touch()
            time.sleep(0.05)
    return bool(rng.normal(effect * n**0.5) > CRITICAL)
"""
HELPERS = {"helper.py": "CRITICAL = 1.959964\n"}


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Gate:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "calls").touch()
        self.allow(0)

    @property
    def calls(self):
        return (self.folder / "calls").stat().st_size

    def allow(self, trials):
        (self.folder / "next").symlink_to(str(trials))
        (self.folder / "next").replace(self.folder / "limit")

    def open(self):
        self.allow(10**9)

    def holder(self):
        """A process that the gate is holding now."""
        wait_for(lambda: self.calls > int(str((self.folder / "limit").readlink())))
        for mark in self.folder.glob("held-*"):
            mark.unlink()
        mark = wait_for(lambda: next(self.folder.glob("held-*"), None))
        return psutil.Process(int(mark.name.removeprefix("held-")))


class Server:
    """A real `trialfront serve`, which can be killed and started again on the same port."""

    def __init__(self, folder, environment=None, **settings):
        self.home, self.log_path, self.port = folder / "home", folder / "server.log", 0
        given = {"home": self.home, "log_level": "debug", **settings}
        self.environment = os.environ | (environment or {})
        self.environment |= {f"TRIALFRONT_{name.upper()}": str(x) for name, x in given.items()}
        self._clients = []
        self.start()
        self.database = Database(self.home)

    def start(self):
        command = [sys.executable, "-m", "trialfront.api.cli", "serve", "--port", str(self.port)]
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(
                command, env=self.environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.printed = []
        with self.process.stdout as output:
            while not self.printed or "serving at" not in self.printed[-1]:
                self.printed.append(output.readline())
                assert self.printed[-1], self.log_path.read_text()
        self.url = self.printed[-1].split()[-1]
        self.port = int(self.url.rpartition(":")[2])

    def stop(self, how=signal.SIGTERM):
        """The exit code, once every process of the server has gone too."""
        descendants = psutil.Process(self.process.pid).children(recursive=True)
        self.process.send_signal(how)
        code = self.process.wait(60)
        wait_for(lambda: not any(map(is_alive, descendants)), 60)
        return code

    def close(self):
        for client in self._clients:
            client.close()
        if self.process.poll() is None:
            self.stop()
        self.database.close()

    def token(self, team="a", role="author"):
        with self.database.write() as session:
            return teams.create_token(session, team, role)

    def client(self, team="a", role="author"):
        self._clients.append(Client(self.url, self.token(team, role), patience=200))
        return self._clients[-1]

    def http(self, team="a", role="author"):
        headers = {"Authorization": f"Bearer {self.token(team, role)}"} if role else {}
        options = {"headers": headers, "timeout": 200, "trust_env": False, "verify": False}
        self._clients.append(httpx.Client(base_url=self.url, **options))
        return self._clients[-1]

    def events(self):
        return [json.loads(line) for line in self.log_path.read_text().split("\n")[:-1]]

    def process_of(self, job):
        starts = [x for x in self.events() if x["event"] == "job started" and x["job"] == job.id]
        return psutil.Process(starts[-1]["pid"])


@pytest.fixture(name="wait_for", scope="session")
def wait_for_fixture():
    return wait_for


@pytest.fixture(name="is_alive", scope="session")
def is_alive_fixture():
    return is_alive


@pytest.fixture
def start_server(tmp_path):
    servers = []

    def start(**settings):
        servers.append(Server(tmp_path, **settings))
        return servers[-1]

    yield start
    for each in servers:
        each.close()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server without Ray, for the tests that do it no harm."""
    secrets = {"TRIALFRONT_TOKEN": "tf_" + "0" * 48, "PGPASSWORD": "hunter2", "R_LIBS_SITE": "/r"}
    shared = Server(
        tmp_path_factory.mktemp("server"),
        secrets,
        workers=0,
        operators_team="operators",
        max_upload_bytes=2**25,
    )
    yield shared
    shared.close()


@pytest.fixture
def gate(tmp_path):
    made = Gate(tmp_path / "gate")
    yield made
    made.open()


@pytest.fixture(scope="session")
def source():
    """The body that registers the simulator as `z-test`."""
    return {"name": "z-test", "language": "python", "source": TRIAL, "files": HELPERS}


@pytest.fixture(scope="session")
def make_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulator")
    for name, text in {"z-test.py": TRIAL, **HELPERS}.items():
        (folder / name).write_text(text)

    def make(gate=None, **changes):
        return {
            "name": "Z test",
            "simulator": f"{folder}/z-test.py:simulate",
            "design": {"n": {"type": "integer", "low": 20, "high": 300}},
            "parameters": {"gate": str(gate.folder)} if gate else {},
            "hypotheses": {"alternative": {"effect": 0.3}, "null": {"effect": 0.0}},
            "objectives": {"patients": {"formula": "n"}},
            "constraints": {
                "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
            },
            "search": {"simulations": 1500, "seed": 7, "stop_when_settled": False},
            "verification": {"simulations": 200},
            **changes,
        }

    return make


@pytest.fixture
def submit_power(make_study):
    def submit(client, gate=None, simulations=200, **options):
        study = make_study(gate)
        return client.submit(study, "power", design={"n": 90}, simulations=simulations, **options)

    return submit
