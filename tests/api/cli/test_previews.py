"""Jobs whose simulator gives a preview state the method, and their bundles reproduce them."""

import zipfile
from pathlib import Path

import pytest

TRIAL = """
from trialfront.simulators import preview

def simulate(rng, *, n, k, effect, icc):
    z = rng.normal(effect / (2 * (icc / k + (1 - icc) / n)) ** 0.5)
    preview(z=z + 0.07 * rng.normal())
    return {"reject": abs(z) > 1.959964, "z": z, "side": "high" if z > 3 else "low"}
"""


@pytest.mark.parametrize(
    "command",
    [
        "power study.toml --at n=400 --at k=50 --simulations 3000",
        pytest.param("optimise study.toml", marks=pytest.mark.slow),
    ],
    ids=["power", "search"],
)
def test_the_report_states_the_method_and_the_bundle_reproduces(trialfront, study, command):
    Path("trial.py").write_text(TRIAL)
    assert "full analyses" in " ".join(trialfront(f"{command} --workers 0").out.split())
    trialfront("export last -o bundle.zip")
    page = zipfile.ZipFile("bundle.zip").read("report.html").decode()
    assert "two-phase sampling" in page and "full analyses in all" in page
    assert trialfront("reproduce bundle.zip --workers 0 --json").json["reproduced"]
