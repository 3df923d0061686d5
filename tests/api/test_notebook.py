"""Trialfront in a real Jupyter kernel."""

import os
import shutil
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

from trialfront.core import InputError
from trialfront.core.notebook import Result
from trialfront.economics import psa, read_psa
from trialfront.service.kinds import all_kinds

EXAMPLE = Path(__file__).parents[2] / "examples" / "notebook" / "sample-size.ipynb"


@pytest.fixture(autouse=True)
def own_kernel(monkeypatch, tmp_path):
    monkeypatch.setenv(
        "PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))


@pytest.mark.slow
def test_the_example_shows_tables_and_plots():
    notebook = NotebookClient(nbformat.read(EXAMPLE, 4)).execute()
    _, search, curve = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    bar, shown = search
    assert bar.data["text/html"] == ""
    assert "<table" in shown.data["text/html"]
    assert "<img" in shown.data["text/html"]
    assert "image/png" in curve[-1].data


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 1])
def test_progress_is_drawn_and_an_interrupt_leaves_no_process(workers):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    code = f"""
from trialfront.optimisation import power
from trialfront.simulators import Simulator
design = {{"n": {{"type": "integer", "low": 1, "high": 9}}}}
study = {{"design": design, "hypotheses": {{"any": {{}}}}}}
source = "simulate <- function(n) {{ Sys.sleep(0.1); rnorm(1, n) > 0 }}"
slow = Simulator.from_source(source, language="r")
run = lambda n: power(study, {{"n": 2}}, simulator=slow, simulations=n, workers={workers})
run(5000)
"""
    manager, client = start_new_kernel()
    try:
        kernel = psutil.Process(manager.provisioner.pid)
        cell = client.execute(code, stop_on_error=False)  # or the next cell may be aborted too
        while "<progress" not in str(client.get_iopub_msg(timeout=200)["content"].get("data")):
            pass
        started = kernel.children(recursive=True)
        assert started
        manager.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=60))["parent_header"]["msg_id"] != cell:
            pass
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        deadline = time.monotonic() + 10
        while (
            left := [each for each in started if is_running(each)]
        ) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert left == []
        assert client.execute("run(3)", reply=True, timeout=200)["content"]["status"] == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def test_a_plot_is_a_figure_and_a_name_stays_text():
    draws = np.random.default_rng(1).normal([[[1, 3]], [[1, 1.2]]], 0.3, (2, 200, 2))
    costs, effects = (pd.DataFrame(each, columns=["<b>old</b>", "new"]) for each in draws)
    result = psa(read_psa(costs=costs, effects=effects), wtp=10)
    assert result.plot("acceptability").axes[0].lines
    assert "<b>old" not in result._repr_html_()
    with pytest.raises(InputError, match="Did you mean 'plane'"):
        result.plot("plain")


def test_the_result_of_every_analysis_shows_itself():
    plain = [name for name, kind in all_kinds().items() if not issubclass(kind.result, Result)]
    assert plain == ["read-psa"]
