import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

# The reference figures are modules, since benchmarks/builtin_trials.py uses them too.
sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def in_r(tmp_path):
    """Run an R expression on each trial's rows `d`. Columns broadcast, with trials last."""

    def run(package, expression, keep=True, **columns):
        if not shutil.which("Rscript"):
            pytest.skip("R is not installed")
        keep, *values = np.broadcast_arrays(keep, *columns.values())
        trial = np.broadcast_to(np.arange(keep.shape[-1]), keep.shape)
        table = {name: value[keep] * 1 for name, value in zip(columns, values, strict=True)}
        pd.DataFrame(table | {"trial": trial[keep]}).to_csv(tmp_path / "data.csv", index=False)
        script = f"""
            if (!require({package}, quietly = TRUE)) quit(status = 77)
            data <- read.csv("data.csv")
            for (d in split(data, data$trial)) cat(format({{{expression}}}, digits = 15), "\\n")
        """
        (tmp_path / "fit.R").write_text(script)
        done = subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True)
        if done.returncode == 77:
            pytest.skip(f"R's {package} is not installed")
        assert done.returncode == 0, done.stderr
        return np.loadtxt(io.StringIO(done.stdout)).T

    return run
