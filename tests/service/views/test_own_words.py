"""Users' simulators in words: their labels stay as typed, and each figure says what it is of."""

import re

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import OptimiseResult, load_study, optimise, power
from trialfront.service.reports.paragraph import power_paragraph, search_paragraph
from trialfront.service.views import blocks_of
from trialfront.service.views.blocks import Table
from trialfront.service.views.design.answer import power_answer, search_answer
from trialfront.service.views.render.csv import table_csv
from trialfront.simulators import vectorised


def limit(output, hypothesis="alternative", **bound):
    return {"output": output, "hypothesis": hypothesis, **(bound or {"at_least": 0.8})}


def sized(name, low=10, high=400):
    return {name: {"type": "integer", "low": low, "high": high}}


@vectorised(block=5000)
def kidney(rng, *, trials, n, slope, sd, visits, run_in):
    noise = sd * (2 / n) ** 0.5 * (1 + 1 / len(visits)) ** 0.5 * (0.9 if run_in else 1)
    z = rng.normal(slope / noise, 1, trials)
    return {"reject": abs(z) > 1.96, "months": rng.normal(30, 1, trials)}


@vectorised(block=5000)
def two_claims(rng, *, trials, n, pain, sleep):
    wins = [
        rng.normal(x * (n / 2) ** 0.5, 1, trials) > stats.norm.isf(0.0125) for x in (pain, sleep)
    ]
    wrong = (wins[0] & (pain <= 0)) | (wins[1] & (sleep <= 0))
    return {
        "reject": wins[0] | wins[1],
        "reject_pain": wins[0],
        "reject_sleep": wins[1],
        "wrong": wrong,
    }


@vectorised(block=5000)
def herds(rng, *, trials, farms, risk, efficacy, icc):
    variance = 2 * risk * (1 - risk) * (1 + 49 * icc) / (50 * farms)
    z = rng.normal(risk * efficacy / variance**0.5, 1, trials)
    return {"success": z > 1.96, "culled": rng.poisson(100 * farms * risk, trials)}


@vectorised(block=5000)
def scanner(rng, *, trials, cases, sensitivity, reader):
    found = rng.binomial(cases, sensitivity - (0.02 if reader == "trainee" else 0), trials)
    spent = 120.0 * cases + 900 * (cases - found)
    return {"accepted": stats.binom.sf(found - 1, cases, 0.8) < 0.05, "spent": spent}


@vectorised(block=5000)
def two_stage(rng, *, trials, n, bar, gain):
    first, second = rng.normal(gain * (n / 4) ** 0.5, 1, (2, trials))
    goes_on = first > bar
    success = goes_on & ((first + second) / 2**0.5 > 1.96)
    return {"success": success, "treated": np.where(goes_on, 2 * n, n), "halted": ~goes_on}


CASES = {
    "kidney": (
        kidney,
        {"n": 150},
        {
            "design": sized("n"),
            "parameters": {"sd": 1, "visits": [3, 6, 12], "run_in": False},
            "hypotheses": {"alternative": {"slope": 0.4}, "null": {"slope": 0}},
            "objectives": {"months": {"output": "months", "hypothesis": "alternative"}},
            "constraints": {"power": limit("reject")},
            "protocol": {
                "outcome": "eGFR (stable?) at 2 yr.",
                "labels": {
                    "n": "uACR-positive adults",
                    "slope": {"label": "eGFR slope", "unit": "mL/min/1.73 m²"},
                    "sd": {"label": "SDs of slopes", "unit": "units"},
                    "visits": {"label": "visit times", "unit": "months"},
                    "run_in": "Is there a run-in?",
                },
            },
        },
    ),
    "two claims": (
        two_claims,
        {"n": 200},
        {
            "design": sized("n"),
            "hypotheses": {
                "both_work": {"pain": 0.35, "sleep": 0.32},
                "pain_only": {"pain": 0.35, "sleep": 0},
            },
            "nulls": {"pain_only": {"level": 0.025, "sides": 1, "output": "wrong"}},
            "constraints": {
                "first": limit("reject_pain", "both_work"),
                "second": limit("reject_sleep", "both_work"),
            },
            "protocol": {
                "labels": {
                    "n": "{} women an arm",
                    "pain": "VAS change at week 12",
                    "sleep": "an ISI change of {}",
                    "pain_only": "Sleep is unaffected",
                }
            },
        },
    ),
    "herds": (
        herds,
        {"farms": 30},
        {
            "design": sized("farms"),
            "parameters": {"icc": 0.0},
            "hypotheses": {
                "alternative": {"risk": 0.2, "efficacy": 0.25},
                "null": {"risk": {"each": [0.1, 0.2, 0.3]}, "efficacy": 0},
            },
            "objectives": {
                "sheep": {"formula": "100 * farms"},
                "losses": {"output": "culled", "hypothesis": "alternative"},
            },
            "constraints": {"power": limit("success")},
            "protocol": {
                "labels": {
                    "farms": "the flocks in each arm",
                    "risk": {"label": "mastitis risk", "unit": "%"},
                    "efficacy": {"label": "VE", "unit": "%"},
                    "icc": "κ",
                    "culled": "ewes culled",
                }
            },
        },
    ),
    "scanner": (
        scanner,
        {"cases": 120},
        {
            "design": sized("cases"),
            "parameters": {"reader": "consultant"},
            "hypotheses": {
                "hoped": {"sensitivity": {"distribution": "beta", "alpha": 90, "beta": 10}},
                "H0": {"sensitivity": 0.8},
            },
            "nulls": {"H0": {"output": "accepted", "level": 0.05, "sides": 1}},
            "constraints": {
                "assurance": limit("accepted", "hoped"),
                "budget": limit("spent", "hoped", at_most=30000),
            },
            "protocol": {
                "labels": {
                    "cases": "biopsy-proven metastases",
                    "reader": "who reads the mpMRI",
                    "sensitivity": "Se",
                    "budget": {"label": "NHS costs", "unit": "£"},
                }
            },
        },
    ),
    "two stage": (
        two_stage,
        {"n": 90, "bar": 0.5},
        {
            "design": sized("n", 60, 140)
            | {"bar": {"type": "real", "low": -1, "high": 1, "step": 0.5}},
            "hypotheses": {"alternative": {"gain": 0.5}, "null": {"gain": 0}},
            "objectives": {
                "most": {"formula": "2 * n"},
                "futile": {"output": "treated", "hypothesis": "null"},
            },
            "constraints": {"power": limit("success")},
            "search": {"simulations": 8000},
            "verification": {"simulations": 4000},
            "protocol": {
                "labels": {
                    "n": "Kinder je Arm",
                    "bar": "z₁ cut-off",
                    "gain": {"label": "HbA1c fall", "unit": "percentage points"},
                    "futile": "children exposed",
                }
            },
        },
    ),
}


def simulated(name, simulations=4000):
    simulator, design, study = CASES[name]
    return power(study, design, simulator=simulator, simulations=simulations, workers=0)


@pytest.mark.parametrize("name", CASES)
def test_labels_appear_as_typed_with_no_article_and_no_verb(name):
    result = simulated(name, 200)
    text = " ".join([*power_answer(result), power_paragraph(result)])
    for label in (each.label for each in result.study.protocol.labels.values()):
        words = r"\b" + re.escape(label).replace(r"\{\}", r"[\d.]+") + r"(?!\w)"
        assert re.search(words, text), (label, text)
        assert len(re.findall(words, text)) == len(re.findall(words, text, re.IGNORECASE))
        assert not re.search(rf"\b(an?|the|no) {words}", text), (label, text)


def test_values_of_each_type_are_stated():
    text = power_paragraph(simulated("kidney"))
    for words in (
        "The primary outcome is eGFR (stable?) at 2 yr. The design has",
        "has uACR-positive adults = 150.",
        "SDs of slopes = 1 (units)",
        "visit times = [3 months, 6 months, 12 months]",
        "Is there a run-in? = no",
        "With eGFR slope = 0.4 mL/min/1.73 m², the power is",
        "the mean time is 30.0 months (±0.03)",
    ):
        assert words in text


def test_a_percentage_keeps_one_scale():
    simulator, design, study = CASES["kidney"]
    changes = {"hypotheses.alternative.slope": 1.5, "hypotheses.null.slope": 0.0}
    changes |= {"hypotheses.small": {"slope": 0.5}, "protocol.labels.slope.unit": "%"}
    study = load_study(study).amended(changes)
    text = power_paragraph(power(study, design, simulator=simulator, simulations=50, workers=0))
    assert "eGFR slope = 1.5%" in text and "eGFR slope = 0.5%" in text


def test_the_type_one_error_is_the_declared_output_and_two_powers_are_told_apart():
    result = simulated("two claims", 20_000)
    answer, text = power_answer(result)[0], power_paragraph(result)
    for words in answer, text:
        said = float(re.search(r"type I error (?:is )?([\d.]+)%", words)[1])
        assert said == pytest.approx(1.25, abs=0.3)
        for claim, effect in ("pain", 0.35), ("sleep", 0.32):
            said = float(re.search(rf"ower for 'reject_{claim}'(?::| is) ([\d.]+)%", words)[1])
            assert said == pytest.approx(100 * stats.norm.sf(2.2414 - 10 * effect), abs=1.1)
        assert "ejection rate" not in words and "hypothesis 'Sleep is unaffected'" in words


def test_a_built_in_trial_gives_the_declared_output_too():
    study = {
        "simulator": "builtin:multiple-endpoints",
        "design": sized("n"),
        "hypotheses": {"alternative": {"effects": [0.4, 0.4]}, "one": {"effects": [0.0, 0.4]}},
        "constraints": {"power": limit("success")},
        "nulls": {"one": {"level": 0.025, "sides": 1, "output": "false_positive"}},
    }
    result = power(study, {"n": 150}, simulations=1000, workers=0)
    error = result.hypotheses["one"]["false_positive"].estimate
    assert f"type I error {error:.1%}" in power_answer(result)[0]
    assert f"type I error is {error:.1%}" in power_paragraph(result)


def test_a_file_of_scenarios_has_every_hypothesiss_values():
    result = simulated("herds", 100)
    assert result.to_frame(wide=True)["risk"].tolist() == [0.2, 0.1, 0.2, 0.3]
    [table] = [x for x in blocks_of("power", result) if getattr(x, "name", "") == "characteristics"]
    assert b"alternative,0.2," in table_csv(table)


def test_each_design_shows_its_objectives_under_their_own_hypothesis():
    simulator, _, study = CASES["two stage"]
    result = optimise(study, simulator=simulator, workers=0)
    designs = [x for x in search_answer(result) if re.search(r"\(#\d+\): ", x)]
    assert len(designs) > 1
    for text in designs:
        design = result.pareto[int(re.search(r"#(\d+)", text)[1]) - 1].design
        said = re.search(r"children exposed = ([\d.]+) \(.*?\) under the null", text)[1]
        truth = design["n"] * (1 + stats.norm.sf(design["bar"]))
        assert float(said) == pytest.approx(truth, rel=0.025)
        assert f"most = {2 * design['n']}" in text
        assert re.search(r"Power [\d.]+% \(.*?\) under the alternative", text)
    [front] = [
        x for x in blocks_of("optimise", result) if isinstance(x, Table) and x.name == "pareto"
    ]
    assert {x.label: x.group for x in front.headers}["futile"] == "Under null"


def test_nothing_is_confirmed_without_a_constraint():
    simulator, _, study = CASES["two stage"]
    aims = {"most": {"formula": "2 * n"}, "power": {"output": "success", "goal": "maximise"}}
    aims["power"]["hypothesis"] = "alternative"
    study = study | {"objectives": aims, "constraints": {}, "protocol": None}
    result = optimise(study, simulator=simulator, workers=0)
    verified = [each for each in result.pareto if each.verification]
    assert {each.verification.verdict for each in verified} == {"simulated"}
    assert set(result.to_frame()["verdict"].dropna()) == {"simulated"}
    words = " ".join([*search_answer(result), search_paragraph(result, verified[0])])
    assert "confirmed" not in words + result.model_dump_json()
    stored = result.model_dump_json().replace('"simulated"', '"confirmed"')
    assert OptimiseResult.model_validate_json(stored).pareto == result.pareto
