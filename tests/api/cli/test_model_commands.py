import json
import os
import signal
import subprocess
import sys
import time

import pytest

from trialfront.economics import model_evppi
from trialfront.service import Workspace

# While the file `hold` exists, the model stops at its twelfth call.
HELD_MODEL = """
import time
from pathlib import Path

def model(*, x, y, folder):
    with open(Path(folder, "calls"), "a") as calls:
        calls.write(".")
        count = calls.tell()
    while count >= 12 and Path(folder, "hold").exists():
        time.sleep(0.05)
    return {"[red]A": {"cost": 0, "effect": 0}, "=B": {"cost": y, "effect": x}}
"""


def test_a_copied_model_gives_the_psa_of_its_saved_sample(trialfront):
    trialfront("model init depression m")
    assert "overwrite" in trialfront("model init depression m", 2).err
    trialfront("model sample m/depression.toml s --runs 700 --seed 3")
    direct = trialfront("psa --model m/depression.toml --runs 700 --seed 3 --json").json
    saved = trialfront("psa --costs s/costs.csv --effects s/effects.csv --wtp 20000 --json").json
    assert direct.keys() == saved.keys()
    assert direct["evpi"] == pytest.approx(saved["evpi"])
    assert direct["best"] == "Antidepressant"


def test_a_psa_runs_until_the_rule_asked_for_is_met(trialfront):
    result = trialfront("psa --model builtin:markov --net-benefit-within 80 --json").json
    lead = result["comparisons"][0]["net_benefit"]
    assert result["convergence"]["converged"]
    assert 40 < lead["high"] - lead["estimate"] <= 80


@pytest.mark.parametrize("method", ["mlqmc --rmse 5", "nested --outer 500 --inner 50", "gam"])
def test_evppi_has_one_shape_whatever_the_method(trialfront, tmp_path, method):
    line = f"evppi --model builtin:decision-tree --group x7,x16 --group trial --method {method}"
    assert "EVPPI per person" in trialfront(f"{line} --all -o out").out
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert [group["parameters"] for group in result["groups"]] == [["x7", "x16"], ["x5", "x14"]]
    for group, truth in zip(result["groups"], [536.4, 247.4], strict=True):
        error = abs(group["evppi"]["estimate"] - truth)
        assert error < 3 * group["evppi"]["standard_error"] + group["bias"]
        assert group["method"] == method.split()[0]
    assert (tmp_path / "out/evppi.png").exists()


def test_patient_psa_from_a_model_and_from_a_file(trialfront, tmp_path):
    shown = trialfront("patient-psa --model builtin:fractures --precision 0.2 --all -o out").out
    assert "times fewer patients" in " ".join(shown.split())
    assert (tmp_path / "out/acceptability.png").exists()
    rows = "".join(f"{n % 3 - 0.5};{25 + n}\n" for n in range(30)).replace(".", ",")
    (tmp_path / "runs.csv").write_text("Gain;Var\n" + rows)
    shown = trialfront("patient-psa --data runs.csv --patients 50 --column mean=Gain --all").out
    assert "negative variance" in shown


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evppi --data d.csv --wtp 1 --method mlmc", "--method mlmc needs a model"),
        ("evppi --data d.csv --wtp 1 --rmse 1", "--rmse needs a model"),
        ("psa --model builtin:markov --costs c.csv", "--costs is for the files"),
        ("psa --model builtin:fractures", "patient-psa"),
        ("psa --model absent.toml", "Cannot read absent.toml"),
        ("psa --model model.py:f", "Give the model file"),
        ("evppi --model builtin:markov --group x55", "Did you mean 'x5'"),
        ("patient-psa", "either a model"),
    ],
)
def test_bad_input_ends_with_its_cause(trialfront, line, words):
    assert words in " ".join(trialfront(line, 2).err.split())


def test_a_killed_run_resumes_without_starting_again(trialfront, tmp_path):
    normal = '{ distribution = "normal", mean = 1, sd = 5 }'
    (tmp_path / "m.py").write_text(HELD_MODEL)
    (tmp_path / "m.toml").write_text(
        f"function = 'm.py:model'\nwtp = 2\n[parameters]\nx = {normal}\ny = {normal}\n"
        f"folder = '{tmp_path}'\n"
    )
    calls, hold = tmp_path / "calls", tmp_path / "hold"
    expected = model_evppi(tmp_path / "m.toml", rmse=0.05, workers=0)
    unbroken = calls.stat().st_size
    calls.write_text("")
    hold.touch()
    command = [sys.executable, "-m", "trialfront.api.cli", "evppi", "--model", "m.toml"]
    with subprocess.Popen([*command, "--rmse", "0.05"], env=os.environ) as process:
        while calls.stat().st_size < 12 and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGKILL)
    hold.unlink()
    calls.write_text("")
    shown = trialfront("resume last").out
    assert "=B" in shown or "[red]A" in shown
    with Workspace() as workspace:
        assert workspace.result(workspace.jobs()[0].id) == expected
    # Four of the first eleven calls try the function out, and are made again.
    assert calls.stat().st_size == unbroken - 7
