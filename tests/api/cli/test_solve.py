"""The command that needs no study."""

import tomllib
from pathlib import Path

import pytest
from scipy import stats


@pytest.mark.slow
def test_a_file_is_solved_for_its_clusters_and_its_study_is_saved(trialfront, study):
    Path("saved").mkdir()
    trial = study.with_name("trial.py")
    ran = trialfront(
        f"solve {trial} n=20*k effect=0.3 icc=0.05 --power 80% --precision 5% "
        "--save saved/clusters.toml --json"
    )
    [best] = ran.json["pareto"]
    exact = 2 * (0.05 + 0.95 / 20) * (stats.norm.ppf([0.975, 0.8]).sum() / 0.3) ** 2
    assert exact <= best["design"]["k"] <= exact + 2
    assert best["verification"]["verdict"] == "confirmed"
    assert tomllib.loads(Path("saved/clusters.toml").read_text())["search"]["precision"] == 0.05
    again = trialfront("optimise saved/clusters.toml --json").json
    assert again["pareto"] == ran.json["pareto"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("two-arm-binery --power 0.9", "Did you mean 'two-arm-binary'"),
        ("two-arm-binary --power 90", "write 0.9"),
        ("two-arm-binary p2=0.4 --power 0.9", "p2"),
        ("two-arm-binary 0.4 --power 0.9", "NAME=VALUE"),
        ("two-arm-binary --power 0.9 --for effect", "needs a value for n"),
    ],
)
def test_a_bad_question_is_refused_and_makes_no_job(trialfront, words, message):
    assert message in trialfront(f"solve {words}", code=2).err
    assert trialfront("jobs --json").json["items"] == []
