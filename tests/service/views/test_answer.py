"""The answer in words, the marks on liberal designs, and the protocol paragraph."""

import io
import re
import tomllib

import pytest
from rich.console import Console

from trialfront.core import Estimate
from trialfront.optimisation import load_study, optimise, power
from trialfront.service.reports.chosen import chosen_design
from trialfront.service.reports.paragraph import power_paragraph, search_paragraph
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Column, Plot, Table
from trialfront.service.views.render.image import image
from trialfront.service.views.render.layout import in_parts
from trialfront.service.views.render.terminal import print_blocks
from trialfront.simulators import vectorised
from trialfront.simulators.builtin import BUILTINS

POWER = {"power": {"output": "success", "hypothesis": "alternative", "at_least": 0.9}}
STUDY = {
    "design": {"n": {"type": "integer", "low": 20, "high": 200}},
    "hypotheses": {"alternative": {"effect": 0.5}, "null": {"effect": 0.0}},
    "objectives": {"participants": {"formula": "2 * n"}},
    "constraints": POWER,
    "search": {"simulations": 3000},
    "verification": {"simulations": 10_000},
}


@vectorised(block=5000)
def z_test(rng, *, trials, n, effect, k=99, sd=1.0, dropout=0.0, blinded=False):
    """It is liberal with fewer than 25 clusters."""
    z = rng.normal(effect / (sd * (2 / n + 0.1 / k) ** 0.5), 1, trials)
    critical = 1.96 if k >= 25 else 1.6
    return {"reject": abs(z) > critical, "success": z > critical}


def printed(blocks, width=80):
    console = Console(file=io.StringIO(), width=width)
    print_blocks(blocks, console)
    return console.file.getvalue()


def test_one_objective_is_answered_in_words_beside_the_formula():
    study = STUDY | {"simulator": "builtin:two-arm-continuous"}
    result = optimise(study, workers=0)
    [best] = result.pareto
    n, figure = best.design["n"], best.verification.hypotheses["alternative"]["success"]
    _, answer, formula, *_ = blocks_of("optimise", result)
    said = re.match(
        rf"{n} an arm, {2 * n} in all\. Power (\S+)% \((\S+) to (\S+)\) under the alt", answer.text
    )
    truth = [100 * x for x in (figure.estimate, figure.low, figure.high)]
    assert list(map(float, said.groups())) == pytest.approx(truth, abs=0.0501)
    assert "90% takes 86 participants an arm" in formula.text


@pytest.fixture(scope="module")
def partly_liberal():
    changes = {
        "design.k": {"type": "integer", "low": 10, "high": 40, "step": 10},
        "objectives.clusters": {"formula": "2 * k"},
        "search.simulations": 6000,
    }
    study = load_study(STUDY).amended(changes)
    # As a release that held no null would have stored it.
    found = optimise(study.amended({"nulls.null.hold": False}), simulator=z_test, workers=0)
    return found.model_copy(update={"study": study})


def test_a_liberal_design_is_marked_and_never_picked(partly_liberal):
    blocks = blocks_of("optimise", partly_liberal)
    tables = [x for x in blocks if isinstance(x, Table) and x.name in ("pareto", "verification")]
    assert len(tables) == 2
    for table in tables:
        for row in table.rows:
            if row[-1].startswith(("confirmed", "inconclusive")):
                assert row[-1].endswith("liberal") == (row[2] < 25)
    [front] = [x for x in blocks if isinstance(x, Plot) and x.name == "front"]
    assert b"Liberal test" in image(front, "svg")

    liberal = next(x for x in partly_liberal.pareto if x.verification and x.design["k"] < 25)
    chosen, _ = chosen_design(partly_liberal, None, [liberal.design])
    assert chosen is None or chosen.design["k"] >= 25
    assert chosen_design(partly_liberal, liberal.design)[0] == liberal
    assert "no paragraph, since its test is liberal" in search_paragraph(partly_liberal, liberal)


def test_a_wide_main_table_is_shortened_to_fit_and_a_reports_is_cut():
    figure = Estimate.proportion(912, 1000)
    columns = ["#", Column("budget", spare=True), *(f"long_name_{i}" for i in range(7))]
    table = Table("pareto", "Pareto set", columns, [[1, 5000, *[figure] * 7]], whole=True)
    text = printed([table])
    assert re.search(r"^ *1( +0\.912){7}$", text, re.MULTILINE)
    assert "within 0.019 for long_name_0" in " ".join(text.split())
    parts = in_parts(table, 60)
    assert sum(len(part.columns) - 1 for part in parts) == 7 and len(parts) > 1


@pytest.mark.parametrize("builtin", BUILTINS.values(), ids=list(BUILTINS))
def test_the_paragraph_of_each_ready_study_is_prose(builtin):
    study = load_study(tomllib.loads(builtin.study_text()))
    design = {name: each.ends[0] for name, each in study.design.items()}
    text = power_paragraph(power(study, design, simulations=4, workers=0))
    assert not re.search(r"[_=]|\bnan\b|None|\btrue\b|\bfalse\b|time unit", text), text
    has_test = builtin.name != "dose-finding"
    assert ("power" in text) == ("type I error" in text) == has_test and "will recruit" in text


def test_a_users_labels_make_prose_and_like_figures_a_range():
    protocol = {
        "outcome": "pain at six weeks",
        "analysis": "The arms will be compared by a z-test",
        "labels": {
            "n": "{} patients in each arm",
            "k": "clusters",
            "effect": {"label": "improvement", "unit": "points"},
            "sd": {"label": "SD", "unit": "points"},
        },
    }
    nulls = {f"null_{sd}": {"effect": 0.0, "sd": sd} for sd in (2, 3)}
    study = load_study(STUDY).amended({"protocol": protocol, "hypotheses": nulls})
    text = power_paragraph(power(study, {"n": 90}, simulations=500, simulator=z_test, workers=0))
    for words in (
        "The primary outcome is pain at six weeks. The arms will be compared by a z-test. ",
        "90 patients in each arm, which gives participants = 180",
        "assumes clusters = 99. With improvement = 0.5 points and SD = 1 (points)",
        "SD = 3 points under the hypothesis 'null_3', the type I error ranges from",
    ):
        assert words in text
    assert not re.search("dropout|blinded", text)


def test_scenarios_become_a_range_with_the_worst_case():
    null = {"p0": {"each": [0.1, 0.3, 0.5]}, "p1": {"formula": "p0"}}
    alternative = {"p0": {"each": [0.2, 0.4]}, "p1": {"formula": "p0 + 0.2"}}
    hypotheses = {"alternative": alternative, "null": null}
    study = STUDY | {"simulator": "builtin:two-arm-binary", "hypotheses": hypotheses}
    result = power(study, {"n": 120}, simulations=3000, workers=0)
    text, answer = power_paragraph(result), blocks_of("power", result)[1].text
    errors = [x.outputs["reject"].estimate for x in result.scenarios if x.hypothesis == "null"]
    said = re.search(r"type I error ranges from (\S+)% to (\S+)%\.", text).groups()
    assert list(map(float, said)) == pytest.approx([100 * min(errors), 100 * max(errors)], abs=0.06)
    assert "from an event rate of 10% in both arms to an event rate of 50% in both arms" in text
    assert "With an event rate of 60% on treatment against 40% on control, the power" in text
    assert "in the worst of 2 scenarios" in answer and "in the worst of 3 scenarios" in answer
    assert not result.warnings


def test_two_outputs_that_are_both_the_power_are_not_two_scenarios():
    objectives = {"power": {"output": "success", "hypothesis": "alternative", "goal": "maximise"}}
    study = STUDY | {"simulator": "builtin:two-arm-continuous", "constraints": {}}
    study |= {"objectives": study["objectives"] | objectives, "verification": {"shortlist": 2}}
    text = printed(blocks_of("optimise", optimise(study, workers=0)), width=400)
    assert "power = " in text
    assert "scenarios" not in text


def test_the_paragraph_calls_a_parameter_that_is_the_objective_by_its_label():
    own = {"simulator": "builtin:two-arm-continuous", "objectives": {"n": {"formula": "n"}}}
    result = optimise(STUDY | own, simulations=600, workers=0)
    assert "minimises the size of the control arm." in search_paragraph(result, result.pareto[0])
