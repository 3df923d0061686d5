"""A Bayesian design with scenarios, from the command line to the documents that it gives."""

import io
import shlex
import sys
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pytest

sys.path.insert(0, str(Path(__file__).parents[3] / "benchmarks" / "search"))

from thresholds import bayesian_exact

TRIAL = """
import numpy as np
from scipy.special import betaln

from trialfront.simulators import vectorised


def benefit(n):
    x, y = np.ogrid[: n + 1, : n + 1]
    terms = betaln(x + y + 1, 2 * n + 2 - x - y) - betaln(x + 1, n + 1 - x)
    terms -= betaln(y + 1, n + 2 - y)
    return np.exp(terms).cumsum(axis=1) / (n + 2)


@vectorised(block=4096)
def simulate(rng, *, trials, n, efficacy, futility, p0, p1):
    if p0 > 0.9:
        raise ValueError("too high")
    stage, rows = n // 3, np.arange(trials)
    x0, x1 = (rng.binomial(stage, p, (3, trials)).cumsum(axis=0) for p in (p0, p1))
    chance = np.array([benefit(stage * (k + 1))[x0[k], x1[k]] for k in range(3)])
    last = ((chance > efficacy) | (chance < futility) | [[False], [False], [True]]).argmax(axis=0)
    reject, size = chance[last, rows] > efficacy, stage * (last + 1)
    stops = np.array([f"{why} at look {k}" for why in ("futility", "efficacy") for k in (1, 2, 3)])
    return {
        "reject": reject,
        "participants": 2 * size,
        "estimate": (x1 - x0)[last, rows] / size,
        "stop": stops[3 * reject + last],
    }
"""

STUDY = """
name = "=Adaptive"
simulator = "trial.py:simulate"
[design]
n = { type = "integer", low = 75, high = 180, step = 3 }
efficacy = { type = "real", low = 0.95, high = 0.999 }
futility = { type = "real", low = 0.05, high = 0.8 }
[hypotheses]
alternative = { p0 = 0.3 }
null = { p0 = { between = [0.1, 0.5], points = 5 }, p1 = { formula = "p0" } }
[scenarios]
alternative = "effects.csv"
[outputs]
bias = "estimate - (p1 - p0)"
[objectives]
size = { formula = "2 * n" }
[constraints]
error = { output = "reject", hypothesis = "null", at_most = 0.03 }
[protocol.reasons]
scenarios = "Registries put the control rate in this range."
"""
FIXED = """
name = "Fixed"
simulator = "builtin:two-arm-binary"
design.n = { type = "integer", low = 50, high = 200 }
hypotheses.other = { p0 = 0.2, p1 = 0.9 }
constraints.power = { output = "reject", hypothesis = "other", at_least = 0.8 }
"""
DESIGN = {"n": 123, "efficacy": 0.99, "futility": 0.6}
POWER = "power study.toml " + " ".join(f"--at {name}={x}" for name, x in DESIGN.items())


@pytest.fixture
def adaptive(trialfront, tmp_path):
    files = {"trial.py": TRIAL, "study.toml": STUDY, "fixed.toml": FIXED}
    for name, text in (files | {"effects.csv": "name;p1\n=1+1;0,5\n#N/A;0,4\n"}).items():
        (tmp_path / name).write_text(text)
    result = trialfront(f"{POWER} --simulations 20000 --json").json
    return trialfront("jobs --json").json["items"][0]["id"], result


def test_the_workbook_agrees_with_exact_recursion_and_keeps_text_as_text(trialfront, adaptive):
    trialfront("report last -o tables.xlsx")
    table = pd.read_excel(
        "tables.xlsx", "characteristics", keep_default_na=False, engine="openpyxl"
    )
    assert list(table["hypothesis"]) == ["alternative"] * 2 + ["null"] * 5
    for row in table.to_dict("records"):
        exact = bayesian_exact(**DESIGN, p0=row["p0"] or 0.3, p1=row["p1"])
        for ours, theirs in (("reject", "reject"), ("participants", "recruited")):
            assert abs(row[ours] - exact[theirs][0]) < 4 * row[f"{ours}_standard_error"]
    book = openpyxl.load_workbook("tables.xlsx")
    assert [cell.value for cell in book["characteristics"]["B"][1:3]] == ["=1+1", "#N/A"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    assert {"stopping", "spread", "examples", "limits"} <= set(book.sheetnames)


def test_the_report_has_the_checklist_and_a_fixed_design_beside_it(trialfront, adaptive):
    job, _ = adaptive
    trialfront("power fixed.toml --at n=100 --simulations 100 --json")
    assert "none of the same scenarios" in trialfront(f"show {job} --compare last", code=2).err
    trialfront(f"power fixed.toml --at n=100 --scenarios-from {job} --simulations 2000 --json")
    designs = trialfront(f"show {job} --compare last --json").json["designs"]
    assert [x["values"] for x in designs[0]["scenarios"]] == [
        x["values"] for x in designs[1]["scenarios"]
    ]
    trialfront(f"report {job} --compare last -o report.docx")
    document = docx.Document(io.BytesIO(Path("report.docx").read_bytes()))
    text = "\n".join(each.text for each in document.paragraphs)
    for words in (
        "Registries put the control rate in this range.",
        "p0 at 5 points from 0.1 to 0.5, 0.1 apart, and claims nothing between them",
        "Each scenario had 20,000 trials",
        "mean squared error or coverage",
        "Example trials",
        "The designs side by side",
        "Under reject, B shows its output success",
        "[For the authors: whether the rules for futility bind",
        "does not claim to comply",
    ):
        assert words in text
    assert len(document.inline_shapes) == 4


def test_every_scenario_is_reproduced_and_an_example_trial_replays(trialfront, adaptive):
    job, result = adaptive
    trialfront(f"export {job} -o bundle.zip")
    again = trialfront("reproduce bundle.zip --json").json
    assert again["reproduced"]
    assert len(again["expected"]) == 7
    replayed = trialfront(
        f"replay {job} --hypothesis null --scenario p0=0.3 --block-size 4096 --json"
    )
    example = {name: values[2] for name, values in replayed.json["outputs"].items()}
    assert result["scenarios"][4]["examples"]["2"] == example


def test_a_failure_names_its_scenario_and_the_command_that_repeats_it(trialfront, adaptive):
    change = shlex.quote("hypotheses.null.p0={ each = [0.5, 0.95] }")
    error = trialfront(f"{POWER} --set {change} --simulations 50 --json", code=1).json["error"]
    assert "with p0=0.95" in error["message"]
    assert "too high" in trialfront(error["replay"], code=1).err


def test_the_report_of_a_crossover_asks_for_no_futility_rule(trialfront):
    trialfront("init --from bioequivalence")
    trialfront("power study.toml --at n=42 --at alpha=0.05 --simulations 200")
    trialfront("report last -o report.docx")
    text = "\n".join(each.text for each in docx.Document("report.docx").paragraphs)
    assert "For the authors: what you conclude" in text and "futility" not in text.lower()
