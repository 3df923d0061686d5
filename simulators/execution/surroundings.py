"""Keeping a simulator away from the caller's standard output and secrets."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from ...core.system import stdout_diverted
from .clock import null_device

REAL_HOME = "SIMULATOR_HOME"
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
    ),
    "1",
)


def is_private(variable: str) -> bool:
    """Whether an environment variable is a setting or secret of Trialfront's or Ray's."""
    return variable.upper().startswith(("TRIALFRONT_", "RAY_AUTH_TOKEN"))


@cache
def prepare_worker() -> None:
    """Make this process, which is a Ray worker, fit to run simulators."""
    for variable in filter(is_private, list(os.environ)):
        del os.environ[variable]
    if home := os.environ.pop(REAL_HOME, None):
        os.environ["HOME"] = home
    os.environ.update(ONE_THREAD)
    # A print in each of millions of trials would fill the disk with Ray's logs.
    for descriptor in (1, 2):
        os.dup2(null_device(), descriptor)
    sys.stdout = sys.stderr = os.fdopen(null_device(), "w", errors="replace", closefd=False)


@contextmanager
def in_callers_process() -> Iterator[None]:
    """Send what is printed to standard error, and hide secrets, for a while."""
    # Another thread may need to find the data folder meanwhile, and its name is no secret.
    private = [name for name in os.environ if is_private(name) and name != "TRIALFRONT_HOME"]
    hidden = {name: os.environ.pop(name) for name in private}
    try:
        with stdout_diverted():
            yield
    finally:
        os.environ.update(hidden)
