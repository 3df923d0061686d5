import csv
import json
import re
from pathlib import Path

import pytest

from trialfront.simulators.builtin import BUILTINS

ESTIMATE = {"estimate", "standard_error", "low", "high", "level", "simulations", "source"}


def close(figure, truth):
    return (
        abs(figure["estimate"] - truth) < 4 * (truth * (1 - truth) / figure["simulations"]) ** 0.5
    )


def test_what_init_writes_runs_as_it_stands(trialfront, tmp_path):
    ran = trialfront("init 'my trial'")
    quicker = "--precision 0.2 --set verification.shortlist=3"
    ran = trialfront(f"{ran.err.split('Next: ')[1]} {quicker}")

    lines = ran.out.splitlines()
    assert max(map(len, lines)) <= 80
    assert "modelled" in ran.out and "Freshly simulated" in ran.out
    assert "Type I error" in ran.out and "inconclusive" not in ran.out
    front = ran.out[: ran.out.index("Verification,")]
    shown = re.findall(r"^ *(\d+)  +\d+  +\d+  ", front, re.MULTILINE)
    assert 5 <= len(shown) <= 17

    [folder] = (tmp_path / "trialfront-results").iterdir()
    result = json.loads((folder / "result.json").read_text())
    verified = [str(n) for n, each in enumerate(result["pareto"], 1) if each["verification"]]
    assert verified and set(verified) <= set(shown)
    assert (folder / "front.png").read_bytes().startswith(b"\x89PNG")
    with (folder / "designs.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["on_front"] == "TRUE"]
    assert [float(row["power"]) for row in rows] == [
        each["constraints"]["power"]["estimate"] for each in result["pareto"]
    ]


def test_init_overwrites_nothing(trialfront):
    Path("trial.py").write_text("mine")
    assert "overwrite trial.py" in trialfront("init", code=2).err
    assert Path("trial.py").read_text() == "mine"
    assert not Path("study.toml").exists()


def test_a_copied_built_in_trial_gives_the_built_in_figures(trialfront):
    trialfront("init a --from cluster-continuous")
    trialfront("init b --from cluster-continuous --copy")
    assert "trial.py:simulate" in Path("b/study.toml").read_text()
    built_in, copied = (
        trialfront(f"power {name} --at n=200 --at k=20 --simulations 300 --json").json
        for name in "ab"
    )
    assert built_in["hypotheses"] == copied["hypotheses"]


def test_simulators_lists_and_describes_every_built_in_trial(trialfront):
    listing = trialfront("simulators").out
    assert all(name in listing for name in BUILTINS)
    assert "Intracluster" in trialfront("simulators cluster-continuous").out
    assert [s["name"] for s in trialfront("simulators --json").json["simulators"]] == list(BUILTINS)


def test_optimise_prints_the_contract_and_the_same_again_for_the_same_seed(
    trialfront, study, search
):
    result = trialfront("optimise study.toml --json").json
    assert {"id", "pareto", "simulations", "warnings"} <= set(result)
    assert result["simulations"]["search"] <= 3000
    assert set(result["pareto"][0]) >= {"design", "objectives", "constraints", "verification"}
    assert set(result["pareto"][0]["constraints"]["power"]) == ESTIMATE
    assert result["pareto"] == search["pareto"]
    assert not Path("trialfront-results").exists()


def test_power_agrees_with_the_exact_power(trialfront, study, exact_power):
    found = trialfront("power study.toml --at n=300 --at k=40 --simulations 20000 --json").json
    assert close(found["hypotheses"]["alternative"]["reject"], exact_power(300, 40))
    assert close(found["hypotheses"]["null"]["reject"], 0.05)

    line = "power study.toml --at n=300 --at k=40 --hypothesis alternative --set parameters.icc=0.2"
    found = trialfront(f"{line} --json").json["hypotheses"]
    assert list(found) == ["alternative"]
    assert close(found["alternative"]["reject"], exact_power(300, 40, icc=0.2))
    assert "power at least 0.9" in " ".join(trialfront(line).out.split())


def test_sensitivity_to_two_assumptions(trialfront, study, exact_power):
    vary = "--vary icc=0.01,0.1 --vary effect=0.2:0.4:0.1"
    result = trialfront(f"sensitivity study.toml --at n=300 --at k=40 {vary} --json -o out").json
    assert result["varied"] == {"icc": [0.01, 0.1], "effect": [0.2, 0.3, 0.4]}
    for point in result["points"]:
        truth = exact_power(300, 40, **point["values"])
        assert close(point["hypotheses"]["alternative"]["reject"], truth)
    assert Path("out/sensitivity.png").exists() and Path("out/sensitivity.csv").exists()


def test_a_power_curve_needs_no_value_for_the_parameter_that_varies(trialfront, study, exact_power):
    result = trialfront("sensitivity study.toml --at k=40 --vary n=100:350 --json").json
    assert [type(n) for n in result["varied"]["n"]] == [int] * 9
    for point in result["points"]:
        truth = exact_power(point["values"]["n"], 40)
        assert close(point["hypotheses"]["alternative"]["reject"], truth)


def test_check_tries_the_corners(trialfront, study):
    out = trialfront("check study.toml").out
    assert "The study is valid" in out and "Rough time" in out
    assert re.search(r"^ *500 +100 ", out, re.MULTILINE)


@pytest.mark.parametrize("flag", ["", "--json"])
def test_no_feasible_design_exits_with_3_and_shows_the_nearest(trialfront, study, flag):
    ran = trialfront(
        f"optimise study.toml --set design.n.high=120 --total-simulations 1500 {flag}", code=3
    )
    if flag:
        assert ran.json["pareto"] == [] and ran.json["nearest"]["design"]["n"] <= 120
    else:
        assert "The nearest design" in ran.out and re.search(r"widen\s+design\.\w+\.high", ran.out)


def test_what_a_simulator_prints_stays_out_of_the_json(trialfront, study):
    noisy = "    print('from Python')\n    __import__('os').write(1, b'from C\\n')\n    z ="
    Path("trial.py").write_text(Path("trial.py").read_text().replace("    z =", noisy))
    for command in ("power study.toml --simulations 10", "replay study.toml"):
        ran = trialfront(f"{command} --at n=300 --at k=40 --json")
        assert ran.json["design"] == {"n": 300, "k": 40}
        assert "from Python" in ran.err and "from C" in ran.err
