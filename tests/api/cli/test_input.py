import subprocess
import sys
from pathlib import Path

import pytest

from trialfront.api.values import read_changes

AT = "--at n=300 --at k=40"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimse study.toml", "Did you mean 'optimise'"),
        ("optimise", "Missing argument"),
        ("optimise stdy.toml", "Did you mean 'study.toml'"),
        ("optimise trial.py", "is a simulator"),
        ("optimise study.toml --workers -1", "--workers"),
        ("optimise study.toml --set search.simulatons=9", "Did you mean 'simulations'"),
        ("optimise study.toml --set design.n.low=900", "above high"),
        ("optimise study.toml --set constraints.power.at_least=90", "write 0.9"),
        ("optimise study.toml --set 'design.n={type='", "not a TOML value"),
        ("optimise study.toml --set simulator=trail.py:simulate", "Did you mean 'trial.py'"),
        ("optimise study.toml --output trial.py", "a file has that name"),
        ("power study.toml --at n=300", "Add --at k=VALUE"),
        ("power study.toml --at n=300 --at K=40", "Did you mean 'k'"),
        ("power study.toml --at n=300 --at k=4.5", "whole number"),
        ("power study.toml --at n=300 --at k", "NAME=VALUE"),
        (f"power study.toml {AT} --at k=3", "gives k twice"),
        (f"power study.toml {AT} --hypothesis nul", "Did you mean 'null'"),
        (f"power study.toml {AT} --set parameters.icc2=1", "icc2"),
        (f"power study.toml {AT} --server http://127.0.0.1:1 --workers 2", "own workers"),
        ("power study.toml --design 3", "use --at"),
        (f"sensitivity study.toml {AT} --vary icc=0.5:0.1", "LOW below HIGH"),
        (f"sensitivity study.toml {AT} --vary icc=0:1:1e-9", "Widen the step"),
        (f"sensitivity study.toml {AT} --vary icc=0.1,,0.2", "empty value"),
        (f"sensitivity study.toml {AT} --vary ic=0.1,0.2", "icc"),
        (f"sensitivity study.toml {AT} --vary 'effect=750, 1,250'", "'750, 1250' or '750, 1, 250'"),
        (f"power study.toml {AT} --simulations 2.000", "could be 2 or 2000"),
        ("power study.toml --at n=1.000 --at k=40", "could be 1 or 1000"),
        ("optimise study.toml --set 'objectives.cost.formula=4.000 * n'", "could be 4 or 4000"),
        ("show last", "no job yet"),
        ("show nothing", "no job with the id"),
        ("amend last", "Say what to change"),
        ("report last --output report.pdf", ".docx"),
        ("reproduce study.toml", "not a bundle"),
        ("init new --from pace", "pace-"),
    ],
)
def test_bad_input_is_named_with_exit_code_2(trialfront, study, line, message):
    ran = trialfront(f"{line} --json", code=2)
    assert message in ran.err and "Traceback" not in ran.err
    assert message in ran.json["error"]["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(trialfront, study, encoding):
    text = study.read_text().replace("Cluster trial", "Étude à £5")
    Path("windows.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    plain, windows = (
        trialfront(f"power {name}.toml {AT} --simulations 50 --json").json
        for name in ("study", "windows")
    )
    assert windows["hypotheses"] == plain["hypotheses"]
    assert windows["study"]["name"] == "Étude à £5"


def test_options_read_numbers_alike(trialfront, study):
    line = "sensitivity study.toml --at k=40,n=1,000 --simulations 1,000 --hypothesis alternative"
    shown = trialfront(f"{line} --vary 'effect=1,000, 1,500' --set parameters.icc=5% --json").json
    assert shown["study"]["parameters"]["icc"] == 0.05
    assert [row["values"]["effect"] for row in shown["points"]] == [1000, 1500]


def test_changes_nest_by_their_dotted_keys():
    changes = read_changes(['a."b.c"=1', "a.d={x = 2}", "e=2 * n"], ["f.g"])
    assert changes == {"a": {"b.c": 1, "d": {"x": 2}}, "e": "2 * n", "f": {"g": None}}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "pydantic numpy rich sqlalchemy torch ray matplotlib"),
        (["optimise", "study.toml", "--set", "design.n.low=900"], "torch ray matplotlib numba"),
        (["jobs"], "numpy jinja2 pandas torch ray trialfront.economics"),
        (["show", "last"], "scipy jinja2 pandas torch ray matplotlib"),
        (
            ["power", "study.toml", "--at", "n=200,k=20", "--simulations", "9", "--workers", "0"],
            "scipy.stats scipy.interpolate statsmodels pandas httpx torch ray",
        ),
        (["choose", "last"], "torch ray matplotlib numba pandas"),
    ],
)
def test_commands_load_only_what_they_need(study, search, arguments, unwanted):
    code = (
        f"import sys; from trialfront.api.cli import main; main({arguments});"
        f"print('loaded', [name for name in {unwanted.split()} if name in sys.modules])"
    )
    ran = subprocess.run([sys.executable, "-c", code], cwd=study.parent, capture_output=True)
    assert ran.stdout.endswith(b"loaded []\n"), ran.stderr
