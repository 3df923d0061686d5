"""Telling stored jobs apart, and the small commands around them."""

import os
import sys
from pathlib import Path

import pytest

from trialfront.api.cli import main
from trialfront.service import Workspace


def test_a_failed_search_says_how_to_mend_it(trialfront, study):
    Path("trial.py").rename("mended.py")
    Path("trial.py").write_text("def simulate(rng, **_):\n    return 1 / 0\n")
    hopeless = "--set design.n.high=101 --set design.k.high=11 --total-simulations 400"
    trialfront(f"optimise study.toml --name Monday {hopeless}", code=1)
    advice = trialfront("show last", code=1).err.splitlines()[-1].strip()
    result = trialfront(advice.replace("CODE", "mended.py") + " --json", code=3).json
    assert result["study"]["search"]["simulations"] == 400 and result["simulations"]["search"]
    mended = trialfront("jobs --json").json["items"][0]
    assert (mended["name"], mended["action"], mended["pareto_size"]) == ("Monday", "amend", 0)
    assert "finished, no design" in trialfront("jobs").out


def test_a_workspace_asks_about_one_design_of_a_job(study):
    from trialfront.optimisation import load_study

    with Workspace() as workspace:
        search = workspace.create("optimise", {"study": load_study(study)}, name="Monday")
        design = {"n": 200, "k": 20}
        power = workspace.power(search, design, 50)
        varied = workspace.sensitivity(search, design, {"icc": [0.01, 0.1]}, 50, name="ICC")
        assert workspace.run(power, workers=0).simulations == 50
        assert len(workspace.run(varied, workers=0).points) == 2
        assert workspace.jobs(name="mon", parent=search.id) == [workspace.job(power)]


@pytest.mark.parametrize("command", ["show last", "wait last --json"])
def test_files_are_saved_though_the_reader_has_gone(trialfront, study, command, monkeypatch):
    trialfront("power study.toml --at n=200 --at k=20 --simulations 50")
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        try:
            code = main([*command.split(), "-o", "out"])
        except SystemExit as ending:  # as Rich ends
            code = ending.code
    assert code == 1 and Path("out/result.json").is_file()


def test_a_new_team_and_a_new_backup_folder(trialfront):
    first, second = (trialfront("token create --team unit --role viewer") for _ in range(2))
    assert "new team, unit" in first.err and not second.err
    assert len(first.out.split()) == 1
    assert Path(trialfront("backup nightly/").out.strip()).parent == Path("nightly")
