"""Several machines on this one.

Each has its own network interface, processes, host name and /tmp. A bridge joins them, in a
namespace that has no other interface, so there is no route out.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import pytest

import trialfront.core

NAMES = ("head", "worker1", "worker2", "server", "client")
ADDRESSES = {name: f"192.0.2.{number}" for number, name in enumerate(NAMES, 1)}
ROOT = Path(__file__).parents[2]
USER = [] if sys.platform != "linux" or os.geteuid() == 0 else ["--user", "--map-root-user"]
CALLS = "trace=connect,sendto,sendmsg,sendmmsg"
ENDPOINT = re.compile(r'sin6?_port=htons\((\d+)\)[^}]*?"([\da-f.:]+)"')
# What has to stay in sight of every machine, even if it is under /tmp.
INSTALLED = {
    Path(sys.prefix),
    Path(sys.base_prefix),
    ROOT,
    Path(trialfront.core.__path__[0]).parent,
}


def _wait_until(condition, describe=str):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, describe()
        time.sleep(0.2)
    return found


def _hold(command):
    """Start `command`, which makes namespaces and keeps them until its input closes."""
    holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert holder.stdout.readline() == "ready\n"
    return holder


def _enter(pid, *kinds):
    user = ["--user", "--preserve-credentials"] if USER else []
    return ["nsenter", f"--target={pid}", *user, *kinds]


class Program:
    """A command that runs in the background on a machine."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )

    @property
    def said(self):
        return self._log.read_text()

    def wait_for(self, words, times=1):
        def has_said():
            has_ended = self.process.poll() is not None
            found = self.said.count(words) >= times
            assert found or not has_ended, self.said
            return found

        _wait_until(has_said, lambda: self.said)
        return self

    @contextmanager
    def paused(self):
        # `nsenter` stops itself when its child stops, so it has to be resumed too.
        processes = psutil.Process(self.process.pid).children(recursive=True)
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
        for process in [*processes, psutil.Process(self.process.pid)]:
            with suppress(psutil.NoSuchProcess):
                process.resume()

    def kill(self):
        """As a power cut would."""
        with suppress(psutil.NoSuchProcess):
            for process in reversed(psutil.Process(self.process.pid).children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()


class Machine:
    """`tmp` is where the test finds the machine's /tmp, which is also its working folder."""

    def __init__(self, network, name):
        self.name, self.tmp, self._network = name, network.folder / name, network
        self.environment = {"HOME": "/tmp", "TRIALFRONT_HOME": "/tmp/data", "TMPDIR": "/tmp"}
        self.tmp.mkdir(mode=0o777)
        steps = [["hostname", name], ["mount", "-t", "tmpfs", "shm", "/dev/shm"]]
        steps.append(["mount", "--bind", network.folder / "hosts", "/etc/hosts"])
        shared = {path: path for path in sorted(INSTALLED) if path.is_relative_to("/tmp")}
        for seen, path in (shared | {Path("/tmp/shared"): network.shared}).items():
            place = self.tmp / seen.relative_to("/tmp")
            steps += [["mkdir", "-p", place], ["mount", "--bind", path, place]]
        steps.append(["mount", "--rbind", self.tmp, "/tmp"])
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        own = ["--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        # The shell stays as process 1, which collects orphans.
        shell = ["bash", "-c", f"{script} && echo ready && cat; true"]
        self._holder = _hold([*network.switch, "unshare", *own, *shell])
        [first] = psutil.Process(self._holder.pid).children()
        self._inside = [*_enter(first.pid, "--net", "--mount", "--uts", "--pid"), "env", "-C/tmp"]
        network.ip(f"link add name {name} type veth peer name eth0 netns {first.pid}")
        network.ip(f"link set dev {name} master switch up")
        self.run(f"ip address add {ADDRESSES[name]}/24 dev eth0")
        self.run("ip link set lo up && ip link set eth0 up")

    def start(self, command, **variables):
        number = next(self._network.numbers)
        tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-e", CALLS, "-e", "signal=none"]
        tracer = [*tracer, f"-o/tmp/{number}.trace"] if self._network.traced else []
        log = self._network.folder / f"{number}-{self.name}.log"
        return Program([*self._inside, *tracer, "bash", "-c", command], self._with(variables), log)

    def run(self, command, status=0, **variables):
        """What `command` prints: on standard output or, if it is meant to fail, standard error."""
        done = subprocess.run(
            [*self._inside, "bash", "-c", command],
            env=self._with(variables),
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    def json(self, command, **variables):
        return json.loads(self.run(f"{command} --json", **variables))

    def plug(self, connected):
        self._network.ip(f"link set dev {self.name} {'master switch' if connected else 'nomaster'}")

    def switch_off(self):
        self._holder.communicate()

    def _with(self, variables):
        return self._network.environment | self.environment | variables


class Network:
    """Makes each machine of `NAMES` when it is asked for. All have `shared` as /tmp/shared."""

    addresses = ADDRESSES
    wait_until = staticmethod(_wait_until)

    def __init__(self, folder):
        self.folder, self.shared, self.numbers = folder, folder / "shared", count()
        self.traced = False
        self.shared.mkdir()
        hosts = "".join(f"{ip} {name}\n" for name, ip in ADDRESSES.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{hosts}")
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin"
        self.environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
        self.environment |= {"PATH": path, "RAY_AUTH_TOKEN": "0123456789abcdef" * 4}
        self._machines = {}
        self._holder = _hold(["unshare", *USER, "--net", "sh", "-c", "echo ready; exec cat"])
        self.switch = _enter(self._holder.pid, "--net")
        self.ip("link add name switch up type bridge")

    def __getitem__(self, name):
        if name not in self._machines:
            self._machines[name] = Machine(self, name)
        return self._machines[name]

    def ip(self, command):
        subprocess.run([*self.switch, "ip", *command.split()], env=self.environment, check=True)

    def contacted(self):
        """Each (address, port) that a traced program, or a child of one, connected or sent to."""
        text = "".join(path.read_text() for path in self.folder.glob("*/*.trace"))
        return {(ip.removeprefix("::ffff:"), int(port)) for port, ip in ENDPOINT.findall(text)}

    def close(self):
        for machine in self._machines.values():
            machine.switch_off()
        self._holder.communicate()


@pytest.fixture
def network(tmp_path):
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    if not all(shutil.which(name, path=path) for name in ("unshare", "nsenter", "ip", "strace")):
        pytest.skip("needs Linux, with util-linux, iproute2 and strace")
    own = ["--net", "--mount", "--pid", "--fork", "--mount-proc"]
    links = "strace -o/dev/null ip link add name one type bridge && ip link add type veth"
    tried = subprocess.run(
        ["unshare", *USER, *own, "sh", "-c", links], env={"PATH": path}, capture_output=True
    )
    if tried.returncode:
        pytest.skip(f"cannot make network namespaces here: {tried.stderr.decode().strip()}")
    network = Network(tmp_path)
    yield network
    network.close()


@pytest.fixture
def manual():
    """The text of the manual's page on deployment."""
    return (ROOT / "docs/deployment.md").read_text()


STUDY = """
name = "several-machines"
simulator = "{simulator}"
design.n = {{ type = "integer", low = 10, high = 200 }}
hypotheses.alternative.effect = 0.5
objectives.participants.formula = "2 * n"
constraints.power = {{ output = "reject", hypothesis = "alternative", at_least = 0.8 }}
search.simulations = 2000
verification.simulations = 500
"""

# It leaves a mark for each trial on the machine that runs it, and dawdles while it is told to.
PYTHON = """
import os, time
from helper import critical

def simulate(rng, n, effect):
    if os.path.exists("/tmp/shared/dawdle"):
        with open("/tmp/marks", "a") as marks:
            marks.write(".")
        time.sleep(1)
    return {"reject": abs(rng.normal(effect * (n / 2) ** 0.5)) > critical}
"""

R = """
source("helper.R")
simulate <- function(n, effect) list(reject = abs(rnorm(1, effect * sqrt(n / 2))) > critical)
"""


@pytest.fixture
def write_studies():
    """Puts python.toml, r.toml and their simulators' files in a folder."""

    def write(folder):
        files = {"trial.py": PYTHON, "helper.py": "critical = 1.96\n"}
        files |= {"trial.R": R, "helper.R": "critical <- 1.96\n"}
        files["python.toml"] = STUDY.format(simulator="trial.py:simulate")
        files["r.toml"] = STUDY.format(simulator="trial.R:simulate")
        for name, text in files.items():
            (folder / name).write_text(text)

    return write
