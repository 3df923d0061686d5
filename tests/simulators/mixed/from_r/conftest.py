import shutil
import subprocess

import pytest

from trialfront.simulators import Batch, Runner, Simulator

# Each trial runs the R code that it is given, so that one R process serves a whole file of tests.
SOURCE = """
library(lmerTest)
same <- function(ours, theirs, tolerance = 2e-3) {
  verdict <- all.equal(theirs, ours, tolerance = tolerance)
  if (!isTRUE(verdict)) stop(deparse1(substitute(ours)), ": ", paste(verdict, collapse = "; "))
}
simulate <- function(code) {
  eval(parse(text = code), new.env())
  c(u = runif(1))
}
"""


@pytest.fixture(scope="module")
def local():
    asked = ["Rscript", "-e", "find.package('lmerTest')"]
    if not shutil.which("Rscript") or subprocess.run(asked, capture_output=True).returncode:
        pytest.skip("needs R and lmerTest")
    with Runner(workers=0) as runner:
        yield runner


@pytest.fixture(scope="module")
def in_trial(local):
    """Runs R code as a job's trial, and gives the warnings that were counted."""
    simulator = Simulator.from_source(SOURCE, language="r")

    def run(code, trials=1):
        batch = Batch({}, "alternative", {"code": code}, 1, 0, trials)
        return local.run(simulator, [batch])[0].warnings

    return run
