"""A plain question as a study."""

import subprocess
import sys

import pytest

from trialfront.core import InputError
from trialfront.optimisation import power
from trialfront.optimisation.questions.asking import study_for


def tables(trial, solve_for=None, **parameters):
    question = {"simulator": trial, "parameters": parameters, "solve_for": solve_for, "power": 0.9}
    return study_for(question).model_dump(mode="json", exclude_none=True)


def test_a_size_has_no_range_and_the_trials_own_null():
    study = tables("two-arm-binary", p0=0.2, p1=0.2, margin=0.05)
    assert study["design"] == {"n": {"type": "integer", "step": 1}}
    assert study["hypotheses"]["alternative"] == {"p1": 0.2}
    assert study["hypotheses"]["null"]["p1"] == pytest.approx(0.15)
    assert study["constraints"]["power"]["output"] == "success"


@pytest.mark.parametrize(
    ("trial", "parameters", "name", "ends", "null", "objective"),
    [
        ("two-arm-continuous", {}, "effect", {"low": 0}, 0, "effect"),
        ("two-arm-continuous", {"higher_is_better": False}, "effect", {"high": 0}, 0, "0 - effect"),
        ("two-arm-continuous", {"margin": 2}, "effect", {"low": -2}, -2, "effect + 2"),
        ("two-arm-binary", {"p0": 0.4}, "p1", {"low": 0.4}, 0.4, "p1 - 0.4"),
        ("two-arm-survival", {}, "hazard_ratio", {"high": 1}, 1, "1 - hazard_ratio"),
        (
            "two-arm-continuous",
            {"margin": 2, "equivalence": True},
            "effect",
            {"low": 0, "high": 2},
            2,
            "2 - effect",
        ),
    ],
)
def test_an_effect_is_sought_on_the_side_of_benefit(trial, parameters, name, ends, null, objective):
    study = tables(trial, "effect", n=100, **parameters)
    assert study["design"] == {name: {"type": "real", **ends}}
    assert study["hypotheses"]["null"][name] == null
    assert study["objectives"]["distance_from_null"]["formula"] == objective


@pytest.mark.parametrize(
    ("trial", "name", "parameters", "value", "null"),
    [
        ("two-arm-binary", "p0", {"margin": 0.1}, 0.35, {"p1": 0.25}),
        ("two-arm-continuous", "margin", {"effect": 0}, 4, {"effect": -4}),
        ("two-arm-ordinal", "margin", {"odds_ratio": 1}, 1.25, {"odds_ratio": 0.8}),
    ],
)
def test_a_null_follows_the_unknown(trial, name, parameters, value, null):
    question = {"simulator": trial, "parameters": {"n": 100, **parameters}, "power": 0.8}
    study = study_for(question | {"solve_for": name, "goal": "least"})
    assert study.parameters_at({name: value}, "null", {}).items() >= null.items()


def test_a_baseline_is_adjusted_for_only_if_the_question_names_one():
    assert tables("two-arm-continuous")["parameters"] == {"adjust": False}
    assert tables("two-arm-continuous", correlation=0.5)["parameters"] == {"correlation": 0.5}


@pytest.mark.parametrize(
    ("trial", "parameters"),
    [
        ("bioequivalence", {"dropout": 0.3}),
        ("crossover", {"dropout": 0.3}),
        ("two-arm-continuous", {"dropout": 0.3, "accuracy": True}),
        ("two-arm-binary", {"factors": [0.5], "randomisation": "simple"}),
    ],
)
def test_a_size_so_small_that_an_arm_may_be_empty_can_be_tried(trial, parameters):
    study = study_for({"simulator": trial, "parameters": parameters, "power": 0.8})
    outputs = power(study, {"n": 4}, simulations=500, workers=0).hypotheses["alternative"]
    assert outputs["estimate"].simulations < outputs["success"].simulations == 500


def test_a_list_of_effects_shares_one_benefit_and_can_be_stored():
    study = tables("bayesian-multi-arm", "effect", n=200)
    risks = study["hypotheses"]["alternative"]["risks"]
    assert risks == {"formula": ["0.25", "0.25 + 0.5 * benefit", "0.25 + 1 * benefit"]}


def test_text_that_is_a_formula_lets_clusters_be_counted():
    question = {"simulator": "cluster-continuous", "parameters": {"n": "20 * k"}, "power": 0.8}
    study = study_for(question)
    assert study.parameters_at({"k": 7}, "alternative", {})["n"] == 140


@pytest.mark.parametrize(
    ("trial", "solve_for", "parameters", "message"),
    [
        ("two-arm-binary", None, {"n": 50}, "'n' is what is solved for"),
        ("two-arm-binary", "effect", {}, r"also needs a value for n \("),
        ("two-arm-binary", "p2", {"n": 50}, "no parameter 'p2'"),
        ("two-arm-binary", "higher_is_better", {"n": 50}, "not one number"),
        ("confirmatory", "effect", {"n": 50}, "'endpoints' is a table"),
        ("confirmatory", "looks.1.date", {"n": 50, "looks": [{"date": 9}]}, "given too"),
        ("two-arm-binary", None, {"p0": 0.3, "p1": "high"}, "p1 should be"),
        ("bioequivalence", None, {"margin": 0}, "margin should be"),
        ("confirmatory", None, {"endpoints.os": 3}, "endpoints.os should be a table"),
        ("simon-two-stage", None, {"n1": 10, "r1": 1, "r": 5}, "where the null"),
        ("builtin:two-arm-binery", None, {}, "Did you mean 'two-arm-binary'"),
    ],
)
def test_a_question_that_cannot_be_put_is_refused(trial, solve_for, parameters, message):
    with pytest.raises(InputError, match=message):
        tables(trial, solve_for, **parameters)


def test_it_loads_neither_torch_nor_ray():
    code = (
        "import sys; from trialfront.optimisation.questions.asking import study_for;"
        "study_for({'simulator': 'sequential-binary', 'power': 0.9});"
        "sys.exit('torch' in sys.modules or 'ray' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
