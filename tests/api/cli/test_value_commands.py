import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from trialfront.optimisation import load_study, optimise
from trialfront.service import Workspace

EXAMPLE = Path(__file__).parents[3] / "examples" / "trial-value"
ON_A_BUDGET = (EXAMPLE / "study.toml").read_text().replace("precision =", "# precision =")
FILES = "--parameters p.csv --costs c.csv --effects e.csv --wtp 1000"
QUICK = "--set value.runs=500 --total-simulations 6000 --set verification.simulations=500"


@pytest.fixture
def psa_files(tmp_path):
    rng = np.random.default_rng(1)
    a = rng.normal(0.2, 0.5, 4000)
    pd.DataFrame({"a": a}).to_csv(tmp_path / "p.csv", index=False)
    pd.DataFrame({"Old": 0, "New": rng.normal(100, 200, 4000)}).to_csv(tmp_path / "c.csv")
    pd.DataFrame({"Old": 0, "New": a}).to_csv(tmp_path / "e.csv")


def test_evsi_of_one_normal_arm_matches_the_closed_form(trialfront, psa_files):
    sizes = trialfront(f"evsi {FILES} --collect normal --of a --sd 4 --sizes 50,200 --json").json[
        "sizes"
    ]
    assert [size["n"] for size in sizes] == [50, 200]
    for size in sizes:
        spread = 250 / np.sqrt(0.25 + 16 / size["n"])
        truth = spread * norm.pdf(100 / spread) - 100 * norm.sf(100 / spread)
        assert abs(size["evsi"]["estimate"] - truth) < 3 * size["evsi"]["standard_error"]


def test_evsi_of_a_simulator_gives_a_verdict_and_plots(trialfront, psa_files, tmp_path):
    trial = (
        "--simulator builtin:cluster-continuous --mapping effect=a --fixed k=10 --sizes 20:200:60"
    )
    line = f"evsi {FILES} {trial} --incidence 1000 --horizon 5 --output out"
    assert "The best size is n = " in trialfront(f"{line} --cost '100 * k + 900 * n'").out
    assert (tmp_path / "out" / "enbs.png").exists()
    assert "No trial is worth its cost." in trialfront(f"{line} --cost 1e9").out
    assert "no parameter 'b'" in trialfront(line.replace("=a", "=b"), code=2).err


@pytest.mark.slow
def test_the_worked_example_is_stored_whole_and_written_up(trialfront, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "example")
    (tmp_path / "example" / "study.toml").write_text(ON_A_BUDGET)
    trialfront("check example/study.toml --set value.runs=500")
    first = trialfront(f"optimise example/study.toml {QUICK} --json").json
    assert first["value"]["verified_on"] == "fresh draws"
    (tmp_path / "example").rename(tmp_path / "moved")

    amended = trialfront("amend last --set value.delay=1 --more-simulations 0 --json").json
    assert amended["simulations"]["reused"] == sum(first["simulations"].values())
    assert amended["pareto"][0]["value"]["people"] > first["pareto"][0]["value"]["people"]

    trialfront("report last --output report.html")
    report = (tmp_path / "report.html").read_text()
    for words in ("its expected net benefit is", "in-sample", "held out on 500 PSA rows", "Common"):
        assert words in report
    trialfront("export last --output bundle.zip")
    again = trialfront("reproduce bundle.zip --workers 0 --json").json
    assert again["reproduced"] and again["hypotheses"]["value"].keys() == {"evsi", "enbs"}
    zipfile.ZipFile("bundle.zip").extractall("unpacked")
    bundled = tmp_path / "unpacked" / "psa" / "model" / "model.py"
    bundled.write_text(bundled.read_text().replace("* years", "* years * 1.1"))
    assert "model.py has changed" in trialfront("reproduce unpacked --workers 0", code=1).out

    model, study = tmp_path / "moved" / "model.py", tmp_path / "moved" / "study.toml"
    model.write_text(model.read_text().replace("* years", "* years * 1.1"))
    text = study.read_text().replace("400000", "6000").replace("[value]", "[value]\nruns = 500")
    study.write_text(text)
    changed = trialfront("amend last --study moved/study.toml --more-simulations 0 --json").json
    assert any("the PSA changed" in warning for warning in changed["warnings"])


def test_an_interrupted_search_resumes_without_its_files(trialfront, psa_files, tmp_path):
    table = {"parameters": "p.csv", "costs": "c.csv", "effects": "e.csv"}
    table = {role: str(tmp_path / name) for role, name in table.items()}
    table |= {"model": None, "wtp": 1000, "runs": 300, "mapping": {"effect": "a"}}
    quick = {
        "search": {"simulations": 3600, "precision": None},
        "verification": {"simulations": 200},
    }
    study = load_study(EXAMPLE / "study.toml").amended({"value": table, **quick})
    expected = optimise(study, workers=0).model_dump(mode="json")

    def interrupt(done, *_):
        if done:
            raise KeyboardInterrupt

    with Workspace() as workspace:
        job = workspace.create("optimise", {"study": study})
        with pytest.raises(KeyboardInterrupt):
            workspace.run(job.id, workers=0, on_progress=interrupt)
    (tmp_path / "p.csv").unlink()
    assert trialfront(f"resume {job.id} --json").json["pareto"] == expected["pareto"]


def test_a_bundle_re_runs_the_evsi_of_a_psa_in_files(trialfront, psa_files, tmp_path):
    study = ON_A_BUDGET.replace('{ effect = "effect" }', '{ effect = "a" }')
    files = 'parameters = "p.csv"\ncosts = "c.csv"\neffects = "e.csv"\nwtp = 1000'
    (tmp_path / "valued.toml").write_text(study.replace('model = "model.toml"', files))
    trialfront(f"optimise valued.toml {QUICK}")
    trialfront("export last --with-data --output bundle.zip")
    (tmp_path / "p.csv").unlink()
    again = trialfront("reproduce bundle.zip --workers 0 --json").json
    assert again["reproduced"] and again["hypotheses"]["value"]["evsi"]["simulations"] >= 500
