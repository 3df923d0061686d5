import os
import signal

import pytest

# Test processes share the cores, and idle BLAS threads spin.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# No test may send its jobs to the server that this shell uses.
os.environ.pop("TRIALFRONT_SERVER", None)

# A shell starts background jobs with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def trialfront_home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("TRIALFRONT_HOME", str(home))
    return home


@pytest.fixture(scope="session")
def ray_runner():
    from trialfront.simulators.runner import shared_runner

    return shared_runner(workers=2)
