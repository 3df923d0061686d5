"""The main commands, in a Python that lacks what Windows lacks and has a cp1252 console."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from trialfront.core.system import find_rscript

pytestmark = pytest.mark.slow

# Libraries choose by sys.platform, which stays as it is, so only our own code is refused.
STARTER = """
import builtins, ctypes, os, select, signal, socket, subprocess, sys, types

def ours():
    caller = sys._getframe(1).f_back
    return caller and caller.f_globals.get("__name__", "").startswith("trialfront.")

def hide(module, names):
    class Lacking(types.ModuleType):
        def __getattribute__(self, name):
            if name in names and ours():
                raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
            return super().__getattribute__(name)
    module.__class__ = Lacking

hide(os, '''fork killpg getsid setsid getpgid getpgrp setpgid getuid geteuid nice uname statvfs
    sched_getaffinity pread pwrite fchmod chown mkfifo O_NONBLOCK O_NOFOLLOW WNOHANG'''.split())
hide(signal, '''SIGALRM SIGKILL SIGHUP SIGPIPE SIGQUIT SIGCHLD SIGUSR1 SIGSTOP alarm setitimer
    ITIMER_REAL pthread_kill pthread_sigmask'''.split())
hide(select, ["poll", "epoll", "select"])
hide(socket, ["AF_UNIX"])

def refuse(owner, name, is_refused, error):
    real = getattr(owner, name)
    def checked(*arguments, **keywords):
        if ours() and is_refused(*arguments, **keywords):
            raise error
        return real(*arguments, **keywords)
    setattr(owner, name, checked)

refuse(ctypes.CDLL, "__init__", lambda self, name, *_, **__: name is None, TypeError("no library"))
refuse(subprocess.Popen, "__init__", lambda self, words, **options: options.get("pass_fds")
    or os.path.basename(words[0]) in ("bash", "sh"), OSError("no such thing on Windows"))
refuse(builtins, "__import__", lambda name, *_, **__: name in ("fcntl", "pwd", "resource"),
    ImportError("not on Windows"))
"""
STUDY = """
name = "Δ trial ≥ 80%"
simulator = 'code\\trial.py:simulate'
design.n = { type = "integer", low = 20, high = 200 }
hypotheses = { alternative = { effect = 0.5 }, null = { effect = 0.0 } }
objectives.size = { formula = "2 * n" }
constraints.power = { output = "reject", hypothesis = "alternative", at_least = 0.8 }
search.simulations = 1000
verification.simulations = 1000
"""
DRAWS = np.random.default_rng(1).normal(0, [5, 1], (400, 2)).tolist()
FILES = {
    "study.toml": STUDY,
    "code/trial.py": (
        "def simulate(rng, n, effect):\n    return rng.normal(effect * (n / 2) ** 0.5) > 1.96\n"
        "def hang(rng, n, effect):\n    while True: pass\n"
    ),
    "code/trial.R": (
        "simulate <- function(n, effect) rnorm(1, effect * sqrt(n / 2)) > 1.96\n"
        "hang <- function(n, effect) Sys.sleep(600)\n"
    ),
    "p.csv": "gain\n" + "\n".join(str(gain) for gain, _ in DRAWS),
    "nb.csv": "usual,new\n" + "\n".join(f"0,{gain + noise}" for gain, noise in DRAWS),
}
COMMAND = [sys.executable, "-m", "trialfront.api.cli"]


@pytest.fixture
def trialfront(tmp_path, monkeypatch):
    for name, text in {"site/sitecustomize.py": STARTER, **FILES}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8", newline="\r\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    # A file that is opened without an encoding would be read as cp1252.
    monkeypatch.setenv("PYTHONWARNDEFAULTENCODING", "1")

    def run(words, code=0):
        done = subprocess.run([*COMMAND, *words.split()], capture_output=True, encoding="cp1252")
        assert done.returncode == code, done.stderr
        assert not re.search(r"(api|service|core|economics|simulators)/\S+ EncodingW", done.stderr)
        return done

    return run


def test_a_search_runs_in_the_process_and_is_written_up(trialfront):
    searched = trialfront("optimise study.toml")
    assert "WSL" in searched.stderr
    assert "confirmed" in searched.stdout
    assert "\\u25" not in searched.stdout  # the rules of tables
    trialfront("report last --output report.docx")
    trialfront("export last --output bundle.zip")
    assert json.loads(trialfront("reproduce bundle.zip --json").stdout)["reproduced"]


@pytest.mark.parametrize("language", ["py", "R"])
def test_a_simulator_runs_and_has_its_time_limit(language, trialfront):
    if language == "R" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    power = f"power study.toml --at n=64 --workers 0 --set simulator=code\\trial.{language}"
    result = json.loads(trialfront(f"{power} --simulations 400 --json").stdout)
    assert result["hypotheses"]["alternative"]["reject"]["estimate"] == pytest.approx(
        0.807, abs=0.08
    )
    assert "time limit" in trialfront(f"{power}:hang --set failures.time_limit=1", 1).stderr


@pytest.mark.parametrize(
    "words",
    [
        "psa --net-benefits nb.csv",
        "evppi --net-benefits nb.csv --parameters p.csv",
        "evsi --net-benefits nb.csv --parameters p.csv --collect normal --of gain --sd 9"
        " --sizes 20",
        "psa --model builtin:depression --runs 500",
    ],
)
def test_the_economics_commands_run(words, trialfront):
    assert "EV" in trialfront(words).stdout


def test_a_server_runs_and_takes_a_job(trialfront, monkeypatch):
    token = trialfront("token create --team unit --role author").stdout.strip()
    monkeypatch.setenv("TRIALFRONT_TOKEN", token)
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "cp1252"}
    with subprocess.Popen([*COMMAND, "serve", "--port", "0"], **output) as server:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in server.stdout)
            url = next(filter(None, urls))[0]
            words = f"power study.toml --at n=64 --simulations 50 --server {url}"
            assert "alternative" in trialfront(words).stdout
        finally:
            server.terminate()
            server.communicate()
    assert server.returncode == 0


def test_the_newest_r_is_found_where_windows_installs_it(tmp_path, monkeypatch):
    for version in ("4.2.3", "4.10.0", "4.9.1"):
        (tmp_path / f"R/R-{version}/bin").mkdir(parents=True)
        (tmp_path / f"R/R-{version}/bin/Rscript").touch(0o755)
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path), "ProgramFiles": str(tmp_path)})
    assert find_rscript() == str(tmp_path / "R/R-4.10.0/bin/Rscript")


def test_a_ray_that_fails_to_start_gives_way_to_the_process(trialfront, tmp_path):
    (tmp_path / "site/sitecustomize.py").unlink()
    (tmp_path / "site/ray.py").write_text("raise ImportError('its library will not load')")
    power = "power study.toml --at n=64 --simulations 100 --json"
    fallen_back, asked_for = trialfront(power), trialfront(f"{power} --workers 0")
    assert "its library will not load" in fallen_back.stderr
    one, other = (json.loads(each.stdout)["hypotheses"] for each in (fallen_back, asked_for))
    assert one == other
